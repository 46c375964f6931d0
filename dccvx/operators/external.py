"""SciPy, PyLops and Dask operators behind one interface, checked by a dot test."""

import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from dccvx.arrays import Array, peak

MOST_DIRECT = 8e9  # bytes of a Dask array, up to which its workers are called directly
MODEST = 1e10  # a larger input, from a run that diverges, may overflow through no fault of the data
Place = tuple[int, ...]
Work = Callable[[Any, Array], Array]


class MatrixFree:
    """A linear map known only through `matvec` and `rmatvec`."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.shape = (int(source.shape[0]), int(source.shape[1]))
        self.is_complex = np.dtype(source.dtype).kind == "c"
        # PyLops' word for a map that is linear only over the reals, as its FFT of a real signal is.
        self.is_complex_linear = bool(getattr(source, "clinear", True))
        self.is_complex |= not self.is_complex_linear
        self.is_single = False  # whether its products are good to single precision only

    def _product(self, v: Array, adjoint: bool) -> Any:
        return self.source.rmatvec(v) if adjoint else self.source.matvec(v)

    def apply(self, v: Array, adjoint: bool = False) -> Array:
        """The product with a vector, or with each column of a matrix."""
        if v.ndim == 2:
            return np.stack([self.apply(column, adjoint) for column in v.T], axis=1)
        if v.dtype.kind == "c" and not self.is_complex:
            return self.apply(v.real, adjoint) + 1j * self.apply(v.imag, adjoint)
        # Copies on both sides: some operators work in place, or reuse their output array.
        given = np.array(v, dtype=complex if self.is_complex else float)
        if not (self.is_complex_linear or adjoint or given.imag.any()):
            given = given.real.copy()
        product = np.array(self._product(given, adjoint)).ravel()
        if not np.isfinite(product).all() and peak(v) < MODEST:
            raise ValueError("The operator returns NaN or inf.")
        if product.dtype.kind == "c" and not self.is_complex and product.imag.any():
            raise ValueError("The operator returns complex values, but its dtype is real.")
        return product.astype(complex) if self.is_complex else product.real.astype(float)

    def check_adjoint(self) -> None:
        """The dot test: <A x, w> must equal <x, A^H w>."""
        rng = np.random.default_rng(0)
        w, x = (rng.standard_normal(size) for size in self.shape)
        if self.is_complex:
            w = w + 1j * rng.standard_normal(w.size)
            x = x + 1j * self.is_complex_linear * rng.standard_normal(x.size)
        image = self.apply(x)
        # With a part along A x, the products are large, so a wrong factor cannot hide.
        w = w + image * (np.linalg.norm(w) / (np.linalg.norm(image) or 1.0))
        try:
            back = self.apply(w, adjoint=True)
        except (NotImplementedError, AttributeError, RecursionError) as error:
            raise ValueError(
                "The operator has no adjoint. Give it an rmatvec that applies A^H."
            ) from error
        left, right = np.vdot(w, image), np.vdot(back, x)
        if not self.is_complex_linear:
            left, right = left.real, right.real
        self.is_single = bool(abs(left - right) > 1e-11 * abs(left))
        if abs(left - right) > 1e-5 * max(abs(left), abs(right)):
            raise ValueError(
                f"The operator's adjoint fails the dot test: <A x, w> = {left:.6g} but "
                f"<x, A^H w> = {right:.6g}. Its rmatvec must apply the conjugate transpose."
            )


class DaskMatrix(MatrixFree):
    """A Dask array. On a cluster its blocks stay on the workers and only vectors travel."""

    def __init__(self, source: Any) -> None:
        if np.isnan(source.shape).any():
            raise ValueError("The Dask array's shape is unknown. Call its compute_chunk_sizes().")
        self._client = _client()
        super().__init__(source if self._client is None else source.persist())

    def __getstate__(self) -> dict[str, Any]:
        """A client cannot be pickled. A worker that gets the operator uses its own."""
        return vars(self) | {"_client": None}

    def _product(self, v: Array, adjoint: bool) -> Any:
        along = 0 if adjoint else 1
        pieces = np.split(v, np.cumsum(self.source.chunks[along])[:-1])
        parts = self._on_blocks(_adjoint_product if adjoint else _forward_product, pieces, along)
        sums: list[Any] = [0.0] * self.source.numblocks[1 - along]
        for place, part in parts.items():
            sums[place[1 - along]] += part
        return np.concatenate(sums)

    @property
    def has_columns(self) -> bool:
        """Whether they are real and dense, and so can be fetched."""
        return not self.is_complex and isinstance(self.source._meta, np.ndarray)

    def single_columns(self, index: Array) -> Array:
        """A copy of some columns, given in rising order, in single precision."""
        starts = np.cumsum([0, *self.source.chunks[1]])
        own = np.split(index, np.searchsorted(index, starts[1:-1]))
        parts = self._on_blocks(_columns, [i - s for i, s in zip(own, starts, strict=False)], 1)
        down, across = map(range, self.source.numblocks)
        return np.block([[parts[i, j] for j in across] for i in down])

    def _on_blocks(self, work: Work, pieces: list[Array], along: int) -> dict[Place, Array]:
        """By one call to each worker, which spares the scheduler; else by a task for each block."""
        from dask.base import get_scheduler

        client, source = self._client, self.source
        if client is not None and client.status != "running":
            raise RuntimeError(
                "The Dask client that holds this operator's blocks has closed. Call "
                "dccvx.operator again, under an open client or with none."
            )
        places = list(np.ndindex(source.numblocks))
        # Such a call holds up a worker's messages, so it must be short.
        if client is not None and source.nbytes <= MOST_DIRECT:
            job = source.name, places, work, pieces, along
            answers = client.run(_on_own_blocks, *job, on_error="ignore").values()
            found = {place: part for answer in answers for place, part in answer.items()}
            if len(found) == len(places):  # else a block is still to be made, or has been lost
                return {place: found[place] for place in places}
        name = f"dccvx-product-{uuid.uuid4().hex}"
        tasks = {(name, *p): (work, (source.name, *p), pieces[p[along]]) for p in places}
        run = client.get if client else get_scheduler(collections=[source])
        parts = run({**source.__dask_graph__(), **tasks}, list(tasks))
        return dict(zip(places, parts, strict=True))


def _on_own_blocks(
    name: str, places: list[Place], work: Work, pieces: list[Array], along: int, dask_worker: Any
) -> dict[Place, Array]:
    held = (place for place in places if (name, *place) in dask_worker.data)
    return {p: work(dask_worker.data[name, *p], pieces[p[along]]) for p in held}


def _columns(block: Any, index: Array) -> Array:
    return np.asarray(block).take(index, 1).astype(np.float32)


def _forward_product(block: Any, piece: Array) -> Array:
    return block @ piece


def _adjoint_product(block: Any, piece: Array) -> Array:
    return (block.T @ piece.conj()).conj()


def _client() -> Any:
    """None without a cluster, where persisting would load an out-of-core array into memory."""
    try:
        from distributed import get_client

        return get_client()
    except (ImportError, ValueError):
        return None


def adapt(source: Any) -> MatrixFree:
    """Wrap and check a user's operator."""
    is_dask = hasattr(source, "__dask_graph__")
    if not (is_dask or hasattr(source, "matvec")) or len(getattr(source, "shape", ())) != 2:
        raise TypeError(
            "dccvx.operator takes a SciPy LinearOperator, a PyLops operator or a 2-D Dask "
            f"array, not {type(source).__name__}."
        )
    wrapped = DaskMatrix(source) if is_dask else MatrixFree(source)
    wrapped.check_adjoint()
    return wrapped
