"""Efficiency at the default settings, with and without the control, and the truth of mc_error.

Efficiency is the ordinary bootstrap's mean squared error over the design's, at the same number of
resamples, about a reference from 1,000,000 Latin resamples without the control (2,000,000 for small
data). The reference's own error counts against the design, so high figures are lower bounds.
"""

import sys

import numpy as np

import latinboot as lb
from common import SUMMARIES, geometric_mean, regression, repeats, show, summaries


def cases() -> dict[str, tuple]:
    cars, engel, law = map(lb.datasets.load, ["cars", "engel", "law"])
    rng = np.random.default_rng(0)
    skewed = {"y": rng.exponential(size=200), "x": rng.normal(0.25, 1, size=200)}
    return {
        "law, correlation": ("GPA ~ LSAT", law, "corr"),
        "cars, slope": ("dist ~ speed", cars, "slope"),
        "engel, slope": ("foodexp ~ income", engel, "slope"),
        "n = 500, slope": (*regression(500), "slope"),
        "n = 500, five coefficients": (*regression(500, 4), "coef"),
        "n = 4,000, three coefficients": (*regression(4000, 2), "coef"),
        "n = 200, median": ("~ y", skewed, "median"),
        "n = 200, maximum": ("~ y", skewed, lb.Quantile(1)),
        "n = 200, ratio, small denominator": ("y ~ x", skewed, "ratio"),
    }


def measure(name: str, formula: str, data: object, stat: object, seeds: int) -> tuple[list, list]:
    def run(**options: object) -> lb.BootstrapResult:
        return lb.bootstrap(formula, data, stat=stat, **options)

    first = run(seed=0)
    size = 2_000_000 if first.n_obs <= 500 else 1_000_000
    reference = summaries(run(control=False, n_resamples=size, seed=10**9))

    def squared_error(fits: list[lb.BootstrapResult]) -> np.ndarray:
        return np.mean([(summaries(fit) - reference) ** 2 for fit in fits], axis=0)

    plain = {"design": "ordinary", "control": False, "n_resamples": first.n_resamples}
    ordinary = squared_error([run(seed=seed, **plain) for seed in range(seeds)])
    efficiencies, honesty = [], []
    for control in (False, True):
        fits = [run(seed=seed, control=control) for seed in range(seeds)]
        label = {"statistic": name, "control": "on" if control else "off"}
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = geometric_mean(ordinary / squared_error(fits), axis=1)
            spread = np.std(
                [np.column_stack([f.bias, f.std_error, f.ci()]) for f in fits], axis=0, ddof=1
            )
            stated = np.sqrt(np.mean([fit.mc_error() ** 2 for fit in fits[:25]], axis=0))
            truth = geometric_mean(stated / spread, axis=0)
        efficiencies.append(label | dict(zip(SUMMARIES, ratios, strict=True)))
        honesty.append(label | dict(zip(first.mc_error(), truth, strict=True)))
    return efficiencies, honesty


if __name__ == "__main__":
    seeds = repeats(200)
    wanted = [word for word in sys.argv[1:] if word.isalpha()]
    chosen = {
        name: case for name, case in cases().items() if not wanted or any(w in name for w in wanted)
    }
    found = [measure(name, *case, seeds) for name, case in chosen.items()]
    show(f"Efficiency over {seeds} seeds", [row for rows, _ in found for row in rows])
    show(
        "Root mean square mc_error over the real spread", [row for _, rows in found for row in rows]
    )
