"""From a CVXPY problem to a model."""
