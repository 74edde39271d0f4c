"""Hu and Su's tables 1 to 3 for all three methods, and slopes with many rows.

Each run has 2,000 resamples aimed at one quantile. Efficiency is the mean squared error of 2,000
ordinary resamples over the method's, about a reference from 4,000,000 Latin resamples
(500,000 for each trial).
Name `tables`, `slopes` or `trials` on the command line to run only those.
"""

import sys

import numpy as np
import pandas as pd

import latinboot as lb
from common import geometric_mean, regression, repeats, show

PROBS = [0.05, 0.025, 0.005, 0.0005]
METHODS = [m for m in ("svm", "tilt", "adaptive") if m in sys.argv] or ["svm", "tilt", "adaptive"]
PAPER = {"tongue": [3.2, 5.8, 15.6, 51.2], "law": [3.1, 4.8, 11.1, 102.6]}
# Table 2, by the Weibull's shape and the censoring rate.
PAPER_TRIALS = {
    (0.7, 0.5): [3.1, 5.9, 16.5, 51.6],
    (0.7, 1): [2.9, 5.2, 13.4, 50.6],
    (0.7, 2): [3.5, 6.3, 15.0, 47.2],
    (1, 0.5): [2.6, 4.7, 14.8, 43.5],
    (1, 1): [4.5, 6.7, 12.9, 49.8],
    (1, 2): [2.9, 7.6, 15.3, 47.0],
    (1.3, 0.5): [3.1, 5.3, 13.6, 51.8],
    (1.3, 1): [3.7, 6.9, 16.8, 51.5],
    (1.3, 2): [3.0, 7.3, 14.0, 55.1],
}


def trial(shape: float, rate: float, seed: int) -> pd.DataFrame:
    """100 patients with Weibull hazards, a treatment effect of 1, and exponential censoring."""
    rng = np.random.default_rng(seed)
    treated, trait = np.arange(100) % 2, rng.uniform(size=100)
    failure = (rng.exponential(size=100) / np.exp(treated + 0.5 * trait)) ** (1 / shape)
    censored = rng.exponential(1 / rate, size=100)
    columns = {"time": np.minimum(failure, censored), "event": failure <= censored}
    return pd.DataFrame(columns | {"treated": treated, "trait": trait})


def measure(name: str, call: dict, probs: list[float], seeds: int, size: int) -> list[dict]:
    """A row for each method, with a column for each of `probs`."""
    truth = lb.bootstrap(**call, n_resamples=size, seed=10**9).quantile(probs)
    term = truth.columns[0]

    def squared_error(design: object, p: list[float]) -> np.ndarray:
        fits = (
            lb.bootstrap(**call, design=design, control=False, n_resamples=2000, seed=s)
            for s in range(seeds)
        )
        return np.mean([(fit.quantile(p)[term] - truth[term][p]) ** 2 for fit in fits], axis=0)

    ordinary = squared_error("ordinary", probs)
    rows = [
        {"data": name, "method": "reference quantile"}
        | {str(p): f"{truth[term][p]:.4f}" for p in probs}
    ]
    # With thousands of rows Hu and Su's fit is too slow to repeat.
    for method in (m for m in METHODS if m != "svm" or len(call["data"]) < 1000):
        errors = [
            squared_error(lb.Importance(probs=p, method=method, term=term), [p])[0] for p in probs
        ]
        rows.append(
            {"data": name, "method": method}
            | dict(zip(map(str, probs), ordinary / errors, strict=True))
        )
    return rows


def printed(name: str, figures: list[float]) -> dict:
    return {"data": name, "method": "paper"} | dict(zip(map(str, PROBS), figures, strict=True))


def with_means(rows: list[dict]) -> list[dict]:
    """Add each method's geometric means: by column, and over all of its cells."""
    means = []
    for method in ["paper", *METHODS]:
        cells = np.array([[row[str(p)] for p in PROBS] for row in rows if row["method"] == method])
        by_column = dict(zip(map(str, PROBS), geometric_mean(cells, axis=0), strict=True))
        means.append(
            {"data": "geometric mean", "method": method, **by_column, "all": geometric_mean(cells)}
        )
    return rows + means


def tables(seeds: int) -> None:
    tongue = {"formula": "Surv(time, delta) ~ aneuploid", "family": lb.Cox(ties="breslow")}
    tongue["data"] = lb.datasets.load("tongue").eval("aneuploid = type == 1")
    law = {"formula": "GPA ~ LSAT", "data": lb.datasets.load("law"), "stat": "corr"}
    rows = []
    for name, call in {"tongue": tongue, "law": law}.items():
        rows += [*measure(name, call, PROBS, seeds, 4_000_000), printed(name, PAPER[name])]
    show(f"Tables 1 and 3: efficiency over {seeds} seeds", with_means(rows))


def slopes(seeds: int) -> None:
    rows = []
    for n in (500, 5000):
        formula, data = regression(n)
        call = {"formula": formula, "data": data, "stat": "slope"}
        rows += measure(f"n = {n:,}", call, [0.025, 0.0005], seeds, 4_000_000)
    show(f"A slope: efficiency over {seeds} seeds", rows)


def trials(seeds: int) -> None:
    rows = []
    for seed, ((shape, rate), figures) in enumerate(PAPER_TRIALS.items()):
        name = f"shape {shape}, censoring {rate}"
        call = {"formula": "Surv(time, event) ~ treated + trait", "data": trial(shape, rate, seed)}
        rows += [*measure(name, call, PROBS, seeds, 500_000), printed(name, figures)]
    show(f"Table 2: efficiency over {seeds} seeds", with_means(rows))


if __name__ == "__main__":
    parts = {tables: 200, slopes: 200, trials: 20}
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part(repeats(parts[part]))
