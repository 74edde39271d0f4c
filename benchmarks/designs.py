"""Efficiency by design without the control, and what screening does to extreme percentiles.

Efficiency is the ordinary bootstrap's mean squared error over the design's, at the same number of
resamples, about a reference from 1,000,000 Latin resamples.
"""

import numpy as np

import latinboot as lb
from common import repeats, show


def errors(call: dict, design: object, budget: int, probs: list[float], seeds: range) -> np.ndarray:
    """The bias, the standard error and the quantiles, for each seed."""
    fits = (
        lb.bootstrap(**call, design=design, n_resamples=budget, control=False, seed=s, n_jobs=1)
        for s in seeds
    )
    return np.array(
        [[f.bias.iloc[0], f.std_error.iloc[0], *f.quantile(probs).iloc[:, 0]] for f in fits]
    )


def table(
    title: str, call: dict, budget: int, designs: dict, probs: list[float], seeds: int
) -> None:
    truth = errors(call, "latin", 1_000_000, probs, range(10**9, 10**9 + 1))[0]
    gaps = {
        name: errors(call, design, budget, probs, range(seeds)) - truth
        for name, design in designs.items()
    }
    ordinary = (gaps.pop("ordinary") ** 2).mean(axis=0)
    names = ["bias", "std_error", *(f"{p * 100:g}%" for p in probs)]
    rows = [
        {"design": name}
        | dict(zip(names, ordinary / (found**2).mean(axis=0), strict=True))
        | {"shift (SE)": found[:, -1].mean() / truth[1]}
        for name, found in gaps.items()
    ]
    show(f"{title}, B = {budget:,}, {seeds} seeds; the shift is the last column's mean error", rows)


if __name__ == "__main__":
    common = {name: name for name in ("ordinary", "balanced", "latin", "bibd")}
    antithetic = {
        "antithetic, pairs": lb.Antithetic(2),
        "antithetic, cycles": lb.Antithetic(3, "cycles"),
        "antithetic, rearranged": lb.Antithetic(3),
    }
    cars = {"formula": "dist ~ speed", "data": lb.datasets.load("cars"), "stat": "slope"}
    pairs = {"formula": "y ~ x", "data": lb.datasets.load("pairs11"), "stat": "fisher_z"}
    probs, seeds = [0.5, 0.975], repeats(200)
    table(
        "cars, slope", cars, 2028, common | antithetic | {"importance": "importance"}, probs, seeds
    )
    table("pairs11, Fisher's z", pairs, 1331, common | {"cube": "cube"}, probs, seeds)
    screened = {
        "latin": "latin",
        "latin, screen=20": lb.Latin(screen=20),
        "balanced": "balanced",
        "balanced, screen=20": lb.Balanced(screen=20),
    }
    table(
        "pairs11, Fisher's z",
        pairs,
        121,
        {"ordinary": "ordinary"} | screened,
        [0.008, 0.992],
        3 * seeds,
    )
