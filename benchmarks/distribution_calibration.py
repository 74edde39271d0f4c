"""Measure, for every native family, whether tests, pivots and bands keep their 90% level.

Usage: python benchmarks/distribution_calibration.py [samples]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import latinboot as lb

# The family's name, its true law, and the true parameters in the fit's order.
CASES = {
    "normal": ("normal", stats.norm(3, 2), [3, 2]),
    "lognormal": ("lognormal", stats.lognorm(0.8, scale=np.e), [1, 0.8]),
    "exponential": ("exponential", stats.expon(scale=3), [3]),
    "gamma, shape 1": ("gamma", stats.gamma(1, scale=2), [1, 2]),
    "gamma, shape 9": ("gamma", stats.gamma(9, scale=2), [9, 2]),
    "weibull": ("weibull", stats.weibull_min(1.5, scale=2), [1.5, 2]),
    "logistic": ("logistic", stats.logistic(3, 2), [3, 2]),
    "gumbel": ("gumbel", stats.gumbel_r(3, 2), [3, 2]),
    "cauchy": ("cauchy", stats.cauchy(3, 2), [3, 2]),
}
SHARES = np.linspace(0.005, 0.995, 15)


def rejections(fit: lb.FittedDistribution, law, truth, seed: int) -> dict[str, bool]:
    return {
        t: fit.gof(t, 99, seed=seed, n_jobs=1).p_value <= 0.10 for t in ("ad", "cvm", "ks", "chi2")
    }


def pivots(fit: lb.FittedDistribution, law, truth, seed: int) -> dict[str, bool]:
    if fit.family == "gamma":
        return {}
    ci = fit.ci(0.90, "pivot", n_resamples=199, seed=seed, n_jobs=1)
    hits = (ci["conf_low"] <= truth) & (truth <= ci["conf_high"])
    return dict(zip(("first parameter", "second"), hits, strict=False))


def bands(fit: lb.FittedDistribution, law, truth, seed: int) -> dict[str, bool]:
    hits = {}
    for method in ("asymptotic", "bootstrap", "pivot")[: 2 if fit.family == "gamma" else 3]:
        band = fit.band(
            "cdf", law.ppf(SHARES), 0.90, method=method, n_resamples=199, seed=seed, n_jobs=1
        )
        hits[method] = ((band.conf_low <= SHARES) & (band.conf_high >= SHARES)).all()
    return hits


def show(title: str, trial: Callable[..., dict[str, bool]], n: int, n_samples: int) -> None:
    rows = {}
    for number, (name, (family, law, truth)) in enumerate(CASES.items()):
        samples = law.rvs((n_samples, n), random_state=np.random.default_rng([n, number]))
        fits = (lb.fit_distribution(sample, family=family) for sample in samples)
        rows[name] = pd.DataFrame([trial(fit, law, truth, i) for i, fit in enumerate(fits)]).mean()
    print(f"\n{title}, n = {n}: {n_samples:,} samples, error {(0.09 / n_samples) ** 0.5:.3f}")
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3f}".format, na_rep=""), flush=True)


def main(n_samples: int) -> None:
    warnings.simplefilter("ignore", lb.LatinbootWarning)
    show("Rejection of a true model at 10%", rejections, 30, n_samples)
    show("Coverage of 90% pivot intervals", pivots, 5, n_samples)
    show("Coverage of the whole CDF by 90% simultaneous bands", bands, 50, n_samples // 8)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4_000)
