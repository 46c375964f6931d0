"""A penalised regression on a few of its columns, as a small problem of its own."""

import numpy as np

from dccvx.algorithms.accelerate.dc_steps import dc_steps
from dccvx.algorithms.accelerate.l1_qp import L1Programme
from dccvx.algorithms.accelerate.support_columns import SupportColumns
from dccvx.arrays import Array, Subset, peak
from dccvx.model.model import Model, Subtracted
from dccvx.model.point import Point
from dccvx.model.restriction import restricted
from dccvx.model.smooth import Composite
from dccvx.operators.cholesky import Cholesky
from dccvx.settings import SupportNewton


def columns_are_apart(gram: Array, least: float) -> bool:
    """Whether their correlation matrix has no lower eigenvalue."""
    lowered = gram.copy()
    np.fill_diagonal(lowered, (1 - least) * gram.diagonal())
    try:
        Cholesky(lowered)
    except np.linalg.LinAlgError:
        return False
    return True


class Support:
    """The columns in play and their Gram matrices, which grow and shrink in place."""

    def __init__(self, model: Model, settings: SupportNewton) -> None:
        assert isinstance(model.loss, Composite)
        self.model, self.loss, self.settings = model, model.loss, settings
        self.index = np.zeros(0, int)
        self._blocks = [SupportColumns(fit) for fit in model.loss.terms]
        self.is_quadratic = all(fit.loss.is_quadratic for fit in model.loss.terms)
        self._programme: L1Programme | None = None
        self._p2: Subtracted | None = None  # on the columns in play, once it is needed

    def choose(self, index: Array) -> None:
        # The whole matrix needs no copy, and a tall one's Gram matrix is small and formed once.
        size = self.model.size
        is_tall = self.is_quadratic and 4 * size**2 <= self.model.data
        share = max(index.size, is_tall * self.index.size) / size
        is_new = np.full(size, share > self.settings.whole[is_tall])
        is_new[index] = True
        kept = is_new[self.index]
        is_new[self.index] = False
        if 2 * np.count_nonzero(kept) >= kept.size:  # a few idle columns cost less than a copy
            kept[:] = True
        new = np.flatnonzero(is_new)
        self.index = np.concatenate([self.index[kept], new])
        if new.size or not kept.all():
            self._p2 = self._programme = None
        for block in self._blocks:
            block.change(kept, new)

    @property
    def is_sparse(self) -> bool:
        return any(block.is_sparse for block in self._blocks)

    def are_apart(self, least: float) -> bool:
        """By the latest Hessian, if there is one."""
        return self._programme is not None and columns_are_apart(self._programme.hessian, least)

    def minimum(self, point: Point, accuracy: float, with_p2: bool, p2_enters: bool) -> Point:
        """Proximal Newton steps from the point. It is zero outside the support, and stays so."""
        blocks, z = self._blocks, point.x[self.index]
        residuals = [block.fit.residual(point) for block in blocks]
        is_quadratic, slack = self.is_quadratic, self.settings.slack * (accuracy > 1e-3)
        for count in range(self.settings.newton_steps):
            programme, slope = self._quadratic(z, residuals, None if count else point)
            linear = slope - programme.hessian @ z
            new = self._eased_in(programme, linear, z) if p2_enters and is_quadratic else z
            xi = self._tangent(new)[0] if with_p2 else 0.0
            new = programme.minimum(linear - xi, new, slack)
            if with_p2 and is_quadratic and self.model.p2 is not None:
                most = self.settings.tangents[accuracy < 1e-3]
                new = dc_steps(programme, linear, self._tangent, new, accuracy, most)
            changes = [block.forward(new - z) for block in blocks]
            share = 1.0 if is_quadratic else self._share(residuals, changes, slope - xi, z, new)
            residuals = [r + share * change for r, change in zip(residuals, changes, strict=True)]
            del programme, changes  # before the next are made
            moved, z = share * peak(new - z), new if share == 1 else z + share * (new - z)
            if is_quadratic or moved <= 10 * accuracy * peak(z):
                break
        x = Subset(self.index, point.x.size).embedded(z)
        return Point(x, dict(zip((block.fit.key for block in blocks), residuals, strict=True)))

    def _eased_in(self, programme: L1Programme, linear: Array, z: Array) -> Array:
        """From the convex model's solution, with P2 brought in by degrees: it ends lower."""
        for share in np.linspace(0, 1, self.settings.stages + 2)[1:-1]:
            z = programme.minimum(linear - share * self._tangent(z)[0], z, self.settings.slack)
        return z

    def _quadratic(
        self, z: Array, residuals: list[Array], point: Point | None
    ) -> tuple[L1Programme, Array]:
        """The programme with the smooth part's Hessian, and that part's gradient."""
        assert self.model.faces is not None
        pairs = list(zip(self._blocks, residuals, strict=True))
        holding = [block.holds_at(r, self.settings.drift) for block, r in pairs]
        if not all(holding):
            self._programme = None
        if self._programme is None:
            grams = [block.gram() for block in self._blocks]
            faces, hessian = self.model.faces.on(self.index), sum(grams[1:], grams[0])
            if faces.curvature.any():
                hessian = hessian + np.diag(faces.curvature)
            self._programme = L1Programme(hessian, faces, self.settings.pivots)
        if point and all(point.pulled_by.get(fit.key) is fit for fit in self.loss.terms):
            slope = sum(fit.pull(point)[self.index] for fit in self.loss.terms)
        else:
            slope = sum(block.adjoint(block.fit.loss.gradient(r)) for block, r in pairs)
        slope += self._programme.faces.curvature * z
        linear = 0.0 if self.loss.linear is None else self.loss.linear[self.index]
        return self._programme, slope + linear

    def _tangent(self, z: Array) -> tuple[Array, float]:
        """P2's slope, and the value of its tangent at zero."""
        if self.model.p2 is None:
            return np.zeros(z.size), 0.0
        if self._p2 is None:
            self._p2 = restricted(self.model.p2, Subset(self.index, self.model.size), uses=20)
        xi = self._p2.subgradient(z)
        return xi, self._p2.value(z) - float(xi @ z)

    def _share(
        self, residuals: list[Array], changes: list[Array], slope: Array, z: Array, new: Array
    ) -> float:
        """Armijo's rule, on the model with P2's tangent."""
        assert self._programme is not None
        faces, move = self._programme.faces, new - z
        promised = float(slope @ move + faces.weights @ (np.abs(new) - np.abs(z)))
        fits = list(zip((fit.loss for fit in self.loss.terms), residuals, changes, strict=True))
        tangents = [(loss.value(r), float(loss.gradient(r) @ change)) for loss, r, change in fits]
        for share in 0.5 ** np.arange(30):
            excess = 0.5 * share**2 * float(faces.curvature @ move**2)
            for (loss, r, change), (before, rate) in zip(fits, tangents, strict=True):
                excess += loss.value(r + share * change) - before - 1e-14 * abs(before)
                excess -= share * rate
            if excess <= -0.9 * share * promised:
                return float(share)
        return 0.0
