"""Where each CVXPY variable lives in the flat real vector that the algorithms see."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from dccvx.arrays import Array, Matrix, probe


@dataclass(frozen=True)
class Slot:
    """One variable's coordinates: its entries by columns, a complex entry as (real, imaginary).

    A variable confined to a subspace (symmetric, diagonal and so on) has an orthonormal
    `basis` of it instead, so that every flat vector is a valid value.
    """

    variable: cp.Variable
    span: slice
    basis: Matrix | None
    is_complex: bool

    def read(self, x: Array) -> Array:
        entries = x[self.span]
        if self.basis is not None:
            entries = self.basis @ entries
        elif self.is_complex:
            entries = np.ascontiguousarray(entries).view(complex)
        return entries.reshape(self.variable.shape, order="F")

    def entry_values(self, per_coordinate: Array) -> Array:
        """For each entry, the number that its coordinates share."""
        own = per_coordinate[self.span]
        if self.basis is not None or (own == own[0]).all():
            return own[0]
        return own[:: 1 + self.is_complex].reshape(self.variable.shape, order="F")

    def coordinates(self, value: Any) -> Array:
        """The adjoint of `read`, which is also its inverse."""
        entries = np.ravel(value, order="F")
        if self.basis is not None:
            return (self.basis.T @ entries.conj()).real
        return entries.astype(complex).view(float) if self.is_complex else entries.real


class Layout:
    """The slots of a problem's variables, side by side."""

    def __init__(self, variables: Sequence[cp.Variable]) -> None:
        self.variables = list(variables)
        self.slots: list[Slot] = []
        self.size = 0
        for variable in variables:
            basis, is_complex = _basis(variable), bool(variable.is_complex())
            width = variable.size * (1 + is_complex) if basis is None else basis.shape[1]
            self.slots.append(
                Slot(variable, slice(self.size, self.size + width), basis, is_complex)
            )
            self.size += width
        self._by_identity = {id(slot.variable): slot for slot in self.slots}

    def __getitem__(self, variable: cp.Variable) -> Slot:
        return self._by_identity[id(variable)]

    @cached_property
    def noise(self) -> Array:
        return probe(self.size)

    @cached_property
    def coordinates(self) -> Array:
        """Their numbers, which every selection of x shares."""
        return np.arange(self.size)

    @cached_property
    def tied(self) -> Array:
        """A label for each coordinate. Those with the same one can only be scaled together."""
        if not any(slot.basis is not None or slot.is_complex for slot in self.slots):
            return self.coordinates
        labels = self.coordinates.copy()
        for slot in self.slots:
            if slot.basis is not None:
                labels[slot.span] = slot.span.start
            elif slot.is_complex:
                labels[slot.span] = np.repeat(labels[slot.span][::2], 2)
        return labels

    @cached_property
    def probes(self) -> Array:
        """Three irregular directions, with entries of size one half to one."""
        rng, shape = np.random.default_rng(1), (3, self.size)
        return rng.uniform(0.5, 1.0, shape) * rng.choice([-1.0, 1.0], shape)

    def values(self, x: Array) -> dict[cp.Variable, Array]:
        return {slot.variable: slot.read(x).copy() for slot in self.slots}


def _basis(variable: cp.Variable) -> Matrix | None:
    kind = variable.attributes
    mirrored = any(kind[name] for name in ("symmetric", "PSD", "NSD", "hermitian"))
    if not (mirrored or kind["diag"] or kind["imag"] or variable.sparse_idx is not None):
        return None
    place = np.arange(variable.size).reshape(variable.shape, order="F")
    identity = sp.eye_array(variable.size, format="csc")
    if mirrored:
        rows, columns = np.triu_indices(variable.shape[-1])
        upper, lower = place[..., rows, columns].ravel(), place[..., columns, rows].ravel()
        off = upper != lower
        real = (identity[:, upper] + identity[:, lower]) @ sp.diags_array(
            np.where(off, np.sqrt(0.5), 0.5)
        )
        if kind["hermitian"] or (variable.is_complex() and not kind["symmetric"]):
            skew = (identity[:, upper[off]] - identity[:, lower[off]]) * np.sqrt(0.5)
            return sp.hstack([real, 1j * skew], format="csr")
    elif kind["diag"]:
        real = identity[:, np.diagonal(place, axis1=-2, axis2=-1).ravel()]
    elif variable.sparse_idx is not None:
        real = identity[:, place[tuple(variable.sparse_idx)]]
    else:
        real = identity
    if kind["imag"]:
        return sp.csr_array(1j * real)
    return sp.csr_array(sp.hstack([real, 1j * real]) if variable.is_complex() else real)
