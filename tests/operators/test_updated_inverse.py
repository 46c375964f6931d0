"""One factorisation, updated as indices come and go, agrees with a dense solve on each set."""

import numpy as np
import pytest

from dccvx.operators.updated_inverse import GramInverse


@pytest.mark.parametrize("size", [12, 300])
@pytest.mark.parametrize("kind, error", [(np.float64, 1e-8), (np.float32, 1e-3)])
def test_columns_leave_enter_and_come_back(size, kind, error):
    rng = np.random.default_rng(size)
    C, ridge = rng.standard_normal((2 * size, size)).astype(kind), rng.random(size)
    H = C.astype(float).T @ C + np.diag(ridge)
    is_in = rng.random(size) < 0.7
    inverse = GramInverse(np.flatnonzero(is_in), C[:, is_in], ridge[is_in])
    for _ in range(6):
        is_in[rng.choice(8, 3, replace=False)] ^= True
        if (new := inverse.keep_only(np.flatnonzero(is_in))).size:
            inverse.add(new, C[:, new], ridge[new])
        members = inverse.members
        assert sorted(members) == list(np.flatnonzero(is_in))
        block, v = H[np.ix_(members, members)], rng.standard_normal((members.size, 2))
        assert block @ inverse.solve(v) == pytest.approx(v, abs=error)
        assert block @ inverse.solve(v[:, 0]) == pytest.approx(v[:, 0], abs=error)
        places = np.array([0, 1, members.size - 1])  # likely to leave, and to have entered
        units = np.eye(members.size)[places]
        assert inverse.rows(places) @ block == pytest.approx(units, abs=error)
    assert inverse.changes_to(members) == 18
