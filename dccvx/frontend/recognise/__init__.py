"""Rules that match CVXPY terms with fast-path classes."""
