"""Reproduce Cheng's table 1: the coverage of 90% intervals for a gamma(1, 1) at n = 50.

Usage: python benchmarks/cheng_coverage.py [samples]
"""

import sys

import numpy as np
import pandas as pd

import latinboot as lb

TERMS = ["shape", "scale", "mean", "sd"]
PAPER = {
    "percentile": [0.862, 0.858, 0.887, 0.863],
    "shifted": [0.916, 0.871, 0.884, 0.866],
    "asymptotic": [0.899, 0.860, np.nan, np.nan],
}


def with_moments(params: pd.Series) -> dict[str, float]:
    shape, scale = params["shape"], params["scale"]
    return {"shape": shape, "scale": scale, "mean": shape * scale, "sd": shape**0.5 * scale}


def covered(sample: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Whether each method's intervals hold the true values, which are all 1."""
    fit = lb.fit_distribution(sample, family="gamma")
    result = fit.bootstrap(1_000, seed=seed, n_jobs=1).transform(with_moments)
    limits = {method: result.ci(0.90, method) for method in ("percentile", "shifted")}
    limits["asymptotic"] = fit.ci(0.90)
    return {
        method: ((ci["conf_low"] <= 1) & (ci["conf_high"] >= 1)).to_numpy()
        for method, ci in limits.items()
    }


def main(n_samples: int) -> None:
    generator = np.random.default_rng(0)
    hits = [covered(generator.exponential(size=50), seed) for seed in range(n_samples)]
    rows = {}
    for method in hits[0]:
        rates = np.mean([hit[method] for hit in hits], axis=0)
        rows[method, "here"] = [*rates, np.nan, np.nan][: len(TERMS)]
        rows[method, "paper"] = PAPER[method]
    print(f"{n_samples:,} samples: standard error {(0.09 / n_samples) ** 0.5:.3f}, paper's 0.009")
    print(pd.DataFrame(rows, index=TERMS).T.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000)
