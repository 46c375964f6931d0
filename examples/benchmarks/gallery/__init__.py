"""Small difference-of-convex models whose best values are known without dccvx."""

from . import discrete, geometry, matrices, quadratic, robust, signals, sparsity
from .feasibility import worst_violation
from .model import Model, copy_point

MODELS: list[Model] = [
    *geometry.MODELS,
    *discrete.MODELS,
    *quadratic.MODELS,
    *signals.MODELS,
    *sparsity.MODELS,
    *matrices.MODELS,
    *robust.MODELS,
]

__all__ = ["MODELS", "Model", "copy_point", "worst_violation"]
