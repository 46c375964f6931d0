"""The error for models that dccvx cannot take."""

from cvxpy.error import DCPError


class DCError(DCPError):
    """The model is not a difference-of-convex program that dccvx can solve.

    The message names the offending subexpression and how to rewrite it.
    """
