"""Solvers for the convex subproblem of one step."""
