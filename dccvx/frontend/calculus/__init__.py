"""Values and subgradients of CVXPY expressions."""
