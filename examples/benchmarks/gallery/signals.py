"""Signal processing with complex data, where moduli are bounded below."""

import cvxpy as cp
import numpy as np

from .model import define
from .rewrite import epigraph_form, moduli, real_pair
from .search import many_starts


def _complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def _magnitude_measurements(seed, rows, size):
    rng = np.random.default_rng(seed)
    A = _complex_normal(rng, rows, size) / np.sqrt(size)
    return A, np.abs(A @ _complex_normal(rng, size))


def phase_retrieval():
    """A complex signal from the moduli of its measurements, as nonconvex equalities."""
    A, y = _magnitude_measurements(401, 48, 8)

    def pose(magnitudes):
        error = cp.Variable(48, name="error")
        return cp.Problem(cp.Minimize(cp.norm1(error)), [magnitudes == y + error])

    return define(
        "phase_retrieval",
        lambda: pose(cp.abs(A @ cp.Variable(8, name="z", complex=True))),
        lambda: 0,
        lambda rng: {"z": _complex_normal(rng, 8), "error": np.zeros(48)},
        source="nonnegative, and zero at the planted signal",
        build_dccp=lambda: pose(moduli(A, *real_pair("z", 8))),
    )


def amplitude_fit():
    """Phase retrieval from noisy moduli, with the square of |Az| - y multiplied out."""
    A, y = _magnitude_measurements(402, 60, 6)
    y = np.abs(y + 0.1 * np.random.default_rng(403).standard_normal(60))

    def build():
        z = cp.Variable(6, name="z", complex=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ z) - 2 * y @ cp.abs(A @ z) + y @ y))

    def build_dccp():
        re, im = real_pair("z", 6)
        energy = cp.sum_squares(
            np.block([[A.real, -A.imag], [A.imag, A.real]]) @ cp.hstack([re, im])
        )
        return epigraph_form(cp.Problem(cp.Minimize(energy - 2 * y @ moduli(A, re, im) + y @ y)))

    def best():
        return many_starts(
            lambda v: np.sum((np.abs(A @ (v[:6] + 1j * v[6:])) - y) ** 2),
            lambda rng: rng.standard_normal(12),
        )

    return define(
        "amplitude_fit",
        build,
        best,
        lambda rng: {"z": _complex_normal(rng, 6)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def filter_design():
    """A ten-tap low-pass filter of free phase with the lowest stopband gain."""
    low, high = 0.9, 1.1
    passband, stopband = (
        np.exp(-1j * np.pi * np.outer(np.linspace(*band), np.arange(10)))
        for band in [(0, 0.25, 15), (0.4, 1, 35)]
    )

    def pose(gain):
        taps = cp.Variable(10, name="taps")
        ripple = [gain(passband, taps) >= low, gain(passband, taps) <= high]
        return cp.Problem(cp.Minimize(cp.max(gain(stopband, taps))), ripple)

    def best():
        def margins(v):
            kept, stopped = np.abs(passband @ v[1:]), np.abs(stopband @ v[1:])
            return np.concatenate([kept - low, high - kept, v[0] - stopped])

        return many_starts(lambda v: v[0], lambda rng: rng.normal(0, 0.3, 11), nonneg=margins)

    return define(
        "filter_design",
        lambda: pose(lambda band, taps: cp.abs(band @ taps)),
        best,
        lambda rng: {"taps": rng.normal(0, 0.3, 10)},
        source="many-start SLSQP",
        build_dccp=lambda: pose(moduli),
    )


def multicast_beamforming():
    """The least power with which four antennas reach six receivers."""
    channels = _complex_normal(np.random.default_rng(404), 6, 4)

    def build():
        w = cp.Variable(4, name="w", complex=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(w)), [cp.abs(channels @ w) >= 1])

    def build_dccp():
        re, im = real_pair("w", 4)
        power = cp.sum_squares(re) + cp.sum_squares(im)
        return cp.Problem(cp.Minimize(power), [moduli(channels, re, im) >= 1])

    def best():
        return many_starts(
            lambda v: v @ v,
            lambda rng: rng.standard_normal(8),
            nonneg=lambda v: np.abs(channels @ (v[:4] + 1j * v[4:])) - 1,
        )

    return define(
        "multicast_beamforming",
        build,
        best,
        lambda rng: {"w": _complex_normal(rng, 4)},
        source="many-start SLSQP",
        build_dccp=build_dccp,
    )


def phase_alignment():
    """The strongest sum of twelve signals under gains of modulus at most one, from zero gain."""
    signals = _complex_normal(np.random.default_rng(405), 12)

    def build():
        gains = cp.Variable(12, name="gains", complex=True, value=np.zeros(12, complex))
        return cp.Problem(cp.Maximize(cp.abs(signals @ gains)), [cp.abs(gains) <= 1])

    def build_dccp():
        re, im = real_pair("gains", 12)
        strength = cp.sum(moduli(signals[None], re, im))
        return cp.Problem(cp.Maximize(strength), [cp.norm(cp.vstack([re, im]), 2, axis=0) <= 1])

    return define(
        "phase_alignment",
        build,
        lambda: np.abs(signals).sum(),
        lambda rng: {"gains": _complex_normal(rng, 12)},
        unique=True,
        source="the triangle inequality; turning any term towards the sum improves it",
        build_dccp=build_dccp,
    )


MODELS = [
    phase_retrieval(),
    amplitude_fit(),
    filter_design(),
    multicast_beamforming(),
    phase_alignment(),
]
