"""Sparse logistic regression along a path of penalty levels: MCP beside plain l1.

MCP is well ahead when few features are allowed, but refitting l1's choice closes most of the gap.

The data is scikit-learn's copy of the UCI Breast Cancer Wisconsin (Diagnostic) data set,
created by William H. Wolberg, W. Nick Street and Olvi L. Mangasarian.
Needs matplotlib and scikit-learn.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split

import dccvx

BUDGETS = 3, 6, 12, 30  # limits on how many of the 30 features a model may use
RIDGE = 1e-3  # MCP stops growing, so without a ridge, separable classes leave no minimum


def load(seed):
    """Training, validation and test sets: standardised features, and labels of 1 or -1."""
    X, y = load_breast_cancer(return_X_y=True)
    train, rest = train_test_split(np.arange(y.size), test_size=0.5, stratify=y, random_state=seed)
    valid, test = train_test_split(rest, test_size=0.5, stratify=y[rest], random_state=seed)
    X = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
    return [(X[rows], 2.0 * y[rows] - 1) for rows in (train, valid, test)]


def scores(data, weights, intercepts):
    """The mean log loss and the accuracy of each model along a path."""
    X, y = data
    margins = y * (weights @ X.T + intercepts[:, None])
    return np.logaddexp(0, -margins).mean(axis=1), (margins > 0).mean(axis=1)


def refit(X, y, weights, intercepts):
    """Each model fitted again on its own features with the ridge alone, to undo l1's shrinkage."""
    weights, intercepts = weights.copy(), intercepts.copy()
    for k, used in enumerate(weights != 0):
        if used.any():
            fitted = LogisticRegression(C=1 / (2 * RIDGE * y.size)).fit(X[:, used], y)
            weights[k, used], intercepts[k] = fitted.coef_[0], fitted.intercept_[0]
    return weights, intercepts


def main(levels=25, seed=0):
    (X, y), valid, test = load(seed)
    w, intercept = cp.Variable(X.shape[1], name="w"), cp.Variable()
    lam = cp.Parameter(pos=True, name="lambda")
    loss = cp.sum(cp.logistic(-cp.multiply(y, X @ w + intercept))) / y.size
    loss += RIDGE * cp.sum_squares(w)
    penalties = {"l1": lam * cp.norm1(w), "MCP": dccvx.mcp(w, lam, gamma=20)}

    figure, (*path_axes, held_out) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    path_axes[1].sharey(path_axes[0])
    sweeps, paths = {}, {}
    for ax, (name, penalty) in zip(path_axes, penalties.items(), strict=True):
        problem = cp.Problem(cp.Minimize(loss + penalty))
        sweep = sweeps[name] = dccvx.sweep(problem, lam, np.geomspace(0.4, 0.001, levels))
        paths[name] = sweep.solutions[w], sweep.solutions[intercept]
        dccvx.plot_sweep(sweep, w, ax).set_title(name)
        print(f"{name}: {sweep.status.count(cp.OPTIMAL)} of {levels} solves are optimal")
    paths["l1, refitted"] = refit(X, y, *paths["l1"])

    # The validation set picks the level, so that the test set judges a model it never chose.
    print(f"\nOn {test[1].size} test cases, each worth {1 / test[1].size:.1%} of accuracy:")
    chosen = {}
    for marker, (name, path) in zip("os+", paths.items(), strict=True):
        features = np.count_nonzero(path[0], axis=1)
        validation_loss, _ = scores(valid, *path)
        log_loss, accuracy = scores(test, *path)
        for budget in BUDGETS:
            best = np.where(features <= budget, validation_loss, np.inf).argmin()
            chosen[name, budget] = {"log loss": log_loss[best], "accuracy": accuracy[best]}
            print(
                f"{name:13} {features[best]:2} features (at most {budget:2}): "
                f"log loss {log_loss[best]:.3f}, accuracy {accuracy[best]:.1%}"
            )
        held_out.plot(features, log_loss, marker, fillstyle="none", label=name)

    held_out.set(xlabel="features used", ylabel="test log loss", title="Held-out data")
    held_out.xaxis.get_major_locator().set_params(integer=True)
    held_out.legend()
    figure.savefig("sparse_logistic.png")
    print("Saved sparse_logistic.png")
    return sweeps, chosen


if __name__ == "__main__":
    main()
