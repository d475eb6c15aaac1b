"""The searches and solvers that planners share, and the incumbent with its bound."""
