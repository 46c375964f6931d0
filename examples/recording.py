"""Recover a membrane-potential recording from fewer measurements, hit by impulsive noise.

The recording is membrane.dat from matplotlib's sample data. The measurements are simulated.
Most of the gain comes from the Lorentzian loss, and little from subtracting the l2 norm.
Needs matplotlib and PyWavelets.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pywt
from matplotlib import cbook

import dccvx

NOISE = 0.002  # scale of the Cauchy noise
GAMMA = 10 * NOISE  # width of the Lorentzian loss, in the paper's proportion to the noise


def wavelet_basis(size):
    """An orthogonal matrix with one wavelet in each column."""
    return np.hstack(pywt.wavedec(np.eye(size), "sym4", mode="periodization"))


def main(samples=2048, measurements=820, seed=0):
    recording = np.fromfile(cbook.get_sample_data("membrane.dat", asfileobj=False), "<f4")
    signal = recording[2000 : 2000 + samples].astype(float)
    signal -= signal.mean()

    rng = np.random.default_rng(seed)
    sensing = rng.standard_normal((measurements, samples)) / np.sqrt(measurements)
    noise = NOISE * rng.standard_cauchy(measurements)
    basis = wavelet_basis(samples)
    A, b = sensing @ basis, sensing @ signal + noise

    # Each bound is told the size of the noise in its own loss, so the signal is feasible for both.
    x = cp.Variable(samples)
    squares = cp.norm(A @ x - b) <= np.linalg.norm(noise)
    robust = dccvx.lorentzian(A @ x - b, GAMMA) <= dccvx.lorentzian(noise, GAMMA).value
    models = {
        "l1, least squares": (cp.norm1(x), squares),
        "l1, Lorentzian": (cp.norm1(x), robust),
        "l1 - l2, Lorentzian": (cp.norm1(x) - 0.95 * cp.norm(x), robust),
    }

    print(f"{samples} samples from {measurements} measurements")
    figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(10, 7), layout="constrained")
    results, errors = {}, {}
    for ax, (name, (penalty, fit)) in zip(axes, models.items(), strict=True):
        problem = cp.Problem(cp.Minimize(penalty), [fit])
        problem.solve(method="fpa_retract", warm_start=False)
        result = results[name] = problem.solver_stats.extra_stats
        recovered = basis @ x.value
        errors[name] = np.linalg.norm(recovered - signal) / np.linalg.norm(signal)
        print(
            f"{name:20} error {errors[name]:.3f}  "
            f"({result.status}, {result.path} path, {result.time:.2f} s)"
        )
        ax.plot(signal, color="0.7", linewidth=2.5, label="recording")
        ax.plot(recovered, linewidth=0.8, label="recovered")
        ax.set_title(f"{name}: relative error {errors[name]:.3f}")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    figure.supxlabel("sample")
    figure.supylabel("membrane potential, less its mean")
    figure.savefig("recording.png")
    print("Saved recording.png")
    return results, errors


if __name__ == "__main__":
    main()
