"""What a plan for real track adds to the paper: risk, assets, money and the plan before it."""
