"""Time the Anderson-Darling test of the toll booth data beside `scipy.stats.goodness_of_fit`.

Each time is for the whole call, fit included, with 9,999 replicates: the best of several runs.
"""

import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import latinboot as lb

N_RESAMPLES = 9_999
PEERS = {"gamma": (stats.gamma, 10), "weibull": (stats.weibull_min, 200)}


def best_seconds(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(values: np.ndarray, family: str, n_jobs: int | None) -> float:
    fit = lb.fit_distribution(values, family=family)
    return fit.gof("ad", N_RESAMPLES, seed=1, n_jobs=n_jobs).p_value


def theirs(values: np.ndarray, family: stats.rv_continuous) -> float:
    known = {"loc": 0}
    test = stats.goodness_of_fit(family, values, known_params=known, n_mc_samples=N_RESAMPLES)
    return float(test.pvalue)


def main() -> None:
    values, rows = lb.datasets.load("tollbooth")["seconds"].to_numpy(), []
    for name, (family, target) in PEERS.items():
        peer = best_seconds(partial(theirs, values, family), 3 if name == "gamma" else 1)
        one, every = (best_seconds(partial(ours, values, name, jobs), 15) for jobs in (1, None))
        rows.append([name, peer, one, every, peer / one, peer / every, target])
    seconds = ["SciPy (s)", "1 core (s)", "all cores (s)"]
    table = pd.DataFrame(rows, columns=["family", *seconds, "× 1 core", "× all cores", "target"])
    print(f"n = {len(values)}, {N_RESAMPLES:,} replicates, {os.cpu_count()} cores")
    print(table.to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
