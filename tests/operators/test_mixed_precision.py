"""Single-precision products, on all columns and on those in play, agree with NumPy's."""

import numpy as np
import pytest
import scipy.sparse as sp

from dccvx.arrays import Subset
from dccvx.operators import bands, held_columns, single_copy
from dccvx.operators.base import Tally
from dccvx.operators.mixed_precision import LargeMatrix, LargeSparseMatrix


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("unit", [1.0, 1 + 2j])
def test_sets_that_grow_shrink_and_overlap(order, unit, monkeypatch):
    monkeypatch.setattr(held_columns, "SWAPPED", 100)
    rng, store = np.random.default_rng(0), {}
    A = np.asarray(unit * rng.standard_normal((30, 100)), order=order)
    whole = LargeMatrix(A, Tally())
    for count in (10, 45, 60, 5, 50, 90, 20):
        at = np.sort(rng.choice(100, count, replace=False))
        part = whole.on(Subset(at, 100), store)
        x, w = unit * rng.standard_normal(count), unit * rng.standard_normal(30)
        assert part.forward(x) == pytest.approx(A[:, at] @ x, abs=1e-4)
        assert part.adjoint(w) == pytest.approx(A[:, at].conj().T @ w, abs=1e-4)


def test_every_operator_stays_right_while_the_columns_move():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 500))
    whole, before = LargeMatrix(A, Tally()), A.copy()
    made = [(np.arange(500), whole.rough())]
    for counts in ([50], [100, 200], [1], [499, 3, 70], [500], [20, 20]):
        for count in counts:
            at = np.sort(rng.choice(500, count, replace=False))
            made.append((at, whole.on(Subset(at, 500), {})))
        for at, part in made:
            x, w = rng.standard_normal(at.size), rng.standard_normal(30)
            assert part.forward(x) == pytest.approx(A[:, at] @ x, abs=1e-4)
            assert part.adjoint(w) == pytest.approx(A[:, at].T @ w, abs=1e-4)
        if counts == [1]:
            whole.reset()
            assert np.array_equal(whole.single.memory, A.T.astype(np.float32))
        index = rng.permutation(500)[:450]
        assert whole.columns(index) == pytest.approx(A[:, index], abs=1e-6)
    assert np.array_equal(A, before)


def test_terms_that_share_a_matrix_each_read_only_their_own_columns(monkeypatch):
    widths = []

    def multiply(matrix, v):
        widths.append(matrix.shape[1])
        return matrix @ v

    monkeypatch.setattr(held_columns, "multiply", multiply)
    rng = np.random.default_rng(0)
    whole = LargeMatrix(rng.standard_normal((30, 100)), Tally())
    for first, second in (10, 25), (30, 5):
        sets = np.split(rng.permutation(100), [first, first + second])[:2]
        parts = [whole.on(Subset(np.sort(at), 100), {}) for at in sets]
        for at, part in zip(sets, parts, strict=True):
            part.forward(np.ones(at.size))
    assert widths == [10, 25, 30, 5]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("unit", [1.0, 1 + 2j])
@pytest.mark.parametrize("view", [np.array, np.asfortranarray, lambda A: A[::2, ::-3]])
def test_the_copy_is_numpys(threads, unit, view, monkeypatch):
    monkeypatch.setattr(single_copy, "TILE", (7, 13))  # which divides neither side
    monkeypatch.setattr(single_copy, "PER_THREAD", 10)
    monkeypatch.setattr(single_copy, "_allowed_threads", lambda: threads)
    A = view(unit * np.random.default_rng(0).standard_normal((30, 100)))
    kind = np.float32 if unit == 1 else np.complex64
    assert np.array_equal(single_copy.single_columns(A), A.T.astype(kind))


def test_the_copy_starts_no_threads_if_blas_may_not(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(single_copy, "PER_THREAD", 10)
    monkeypatch.delattr(single_copy, "ThreadPoolExecutor")
    assert single_copy.single_columns(np.ones((30, 100))).all()


def thinned(rng):
    A = rng.standard_normal((30, 100)) * (rng.random((30, 100)) < 0.3)
    A[:, [0, 50, -1]] = 0.0
    return A


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, sp.coo_array])
@pytest.mark.parametrize("unit", [1.0, 1 + 2j])
@pytest.mark.parametrize("count", [5, 60, 100])
def test_sparse_columns_in_play(form, unit, count, monkeypatch):
    monkeypatch.setattr(bands, "BAND", 100)
    rng = np.random.default_rng(0)
    A, at = unit * thinned(rng), np.sort(rng.choice(100, count, replace=False))
    part = LargeSparseMatrix(form(A), Tally()).on(Subset(at, 100), {})
    is_single = form is not sp.csr_array and count > 5
    assert (np.finfo(part.matrix.dtype).bits == 32) == is_single
    for size in (1.0, 1e-60, 1e60):
        x, w = (size * (1 - 1j) * rng.standard_normal(n) for n in (count, 30))
        error = size * (1e-4 if is_single else 1e-12)
        assert part.forward(x) == pytest.approx(A[:, at] @ x, abs=error, rel=0)
        assert part.adjoint(w) == pytest.approx(A[:, at].conj().T @ w, abs=error, rel=0)


@pytest.mark.parametrize("unit", [1e-60, 1e-42, 1e38, 1e60])
def test_a_sparse_column_in_extreme_units_is_not_lost(unit):
    A, x = thinned(np.random.default_rng(0)), np.eye(100)[77] / unit
    A[:, 77] *= unit
    part = LargeSparseMatrix(sp.csc_array(A), Tally()).on(Subset(np.arange(100), 100), {})
    assert part.forward(x) == pytest.approx(A @ x, rel=1e-6)
