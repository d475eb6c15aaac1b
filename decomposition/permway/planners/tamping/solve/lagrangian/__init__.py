"""Lower bounds by Lagrangian relaxation, and branch and bound over them."""
