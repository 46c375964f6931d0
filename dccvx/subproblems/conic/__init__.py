"""The subproblem as a cone program."""
