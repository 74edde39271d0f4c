"""How often 95% intervals and bands cover the truth, and the wild cluster test beside a peer."""

import importlib.util
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

import latinboot as lb
from common import repeats, show

Rng = np.random.Generator
METHODS = ["percentile", "bca", "studentized"]


def heteroskedastic(rng: Rng, n: int = 100) -> dict:
    x = rng.normal(size=n)
    return {"x": x, "y": x + rng.normal(size=n) * (0.3 + np.abs(x))}


def clustered(clusters: int) -> Callable[[Rng], dict]:
    def make(rng: Rng) -> dict:
        g = np.repeat(np.arange(clusters), 10)
        x, error = rng.normal(size=(2, clusters))[:, g] + rng.normal(size=(2, len(g)))
        return {"x": x, "y": x + error, "g": g}

    return make


def autocorrelated(rng: Rng, n: int = 200) -> dict:
    x, error = lfilter([1], [1, -0.6], rng.normal(size=(2, n + 50)))[:, 50:]
    return {"x": x, "y": x + error}


SETTINGS = [
    ("heteroskedastic, n = 100", heteroskedastic, {}),
    ("heteroskedastic, n = 100", heteroskedastic, {"resample": "wild"}),
    ("heteroskedastic, n = 100", heteroskedastic, {"resample": "residuals"}),
    ("40 clusters of 10", clustered(40), {"cluster": "g"}),
    ("40 clusters of 10", clustered(40), {}),
    ("8 clusters of 10", clustered(8), {"cluster": "g"}),
    ("8 clusters of 10", clustered(8), {"cluster": "g", "resample": "wild"}),
    ("AR(1) at 0.6, n = 200", autocorrelated, {"resample": "blocks"}),
    ("AR(1) at 0.6, n = 200", autocorrelated, {}),
]


def intervals(samples: int) -> None:
    rows = []
    for name, make, options in SETTINGS:
        covered = []
        for seed in range(samples):
            data = make(np.random.default_rng(seed))
            fit = lb.bootstrap(
                "y ~ x",
                data,
                stat="slope",
                n_resamples=1000,
                control=False,
                seed=seed,
                n_jobs=1,
                **options,
            )
            hits = {m: np.prod(fit.ci(method=m).to_numpy() - 1) <= 0 for m in METHODS}
            if options.get("resample") == "wild":
                hits["wild_test"] = fit.wild_test(1)["p_value"].iloc[0] >= 0.05
            covered.append(hits)
        call = ", ".join(f'`{key}="{value}"`' for key, value in options.items()) or "cases"
        rows.append(
            {"errors": name, "call": call}
            | {m: np.mean([hits[m] for hits in covered]) for m in covered[0]}
        )
    show(f"A slope's 95% interval, {samples} samples", rows)


def bands(samples: int) -> None:
    rows, grid = [], np.linspace(-2, 2, 15)
    for n in (50, 400):
        held = {"pointwise": 0, "simultaneous": 0}
        for seed in range(samples):
            data = heteroskedastic(np.random.default_rng(seed), n)
            fit = lb.bootstrap("y ~ x", data, n_resamples=1000, seed=seed, n_jobs=1)
            for kind in held:
                band = fit.predict({"x": grid}, kind=kind)
                held[kind] += np.all((band.conf_low <= grid) & (grid <= band.conf_high)) / samples
        rows.append({"heteroskedastic, n": n} | held)
    show(f"95% bands that hold the whole line at 15 points, {samples} samples", rows)


def beside_wildboottest() -> None:
    if not importlib.util.find_spec("wildboottest"):
        print("Skipped wildboottest, which is not installed.")
        return
    import statsmodels.formula.api as smf
    from wildboottest.wildboottest import wildboottest

    chicks, rows = lb.datasets.load("chickweight"), []
    for name, data in {"50 chicks": chicks, "10 chicks": chicks[chicks["Chick"] % 5 == 0]}.items():
        formula, term = "weight ~ Time + C(Diet)", "C(Diet)[T.2]"
        ours = lb.bootstrap(
            formula, data, resample="wild", cluster="Chick", n_resamples=100_000, seed=1
        ).wild_test()
        theirs = wildboottest(
            smf.ols(formula, data), 99_999, data["Chick"], term, seed=1, show=False
        )
        rows.append(
            {
                "data": name,
                "latinboot": f"{ours.loc[term, 'p_value']:.4f}",
                "wildboottest": f"{theirs['p-value'].iloc[0]:.4f}",
            }
        )
    show("The wild cluster test's p-value for the second diet", rows)


if __name__ == "__main__":
    beside_wildboottest()
    intervals(repeats(400))
    bands(repeats(400))
