import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import latinboot as lb
from support import cars, chickweight, mroz, quietly


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_intervals_commute_with_a_rising_transform(method):
    fit = lb.bootstrap(
        "lfp ~ k5 + wc", mroz, family="binomial", control=False, n_resamples=999, seed=1
    )
    odds = fit.transform(np.exp)
    assert odds.replicates.equals(np.exp(fit.replicates))
    assert_allclose(odds.ci(method=method), np.exp(fit.ci(method=method)), rtol=1e-4)


def test_a_function_of_terms_matches_the_same_callable():
    options = {"design": "ordinary", "control": False, "n_resamples": 999, "seed": 1}
    ratio = lb.bootstrap("dist ~ speed", cars, **options).transform(
        lambda b: b["speed"] / b["Intercept"]
    )
    direct = lb.bootstrap(
        "dist ~ speed", cars, stat=lambda d: np.divide(*np.polyfit(d.speed, d.dist, 1)), **options
    )
    assert_allclose(ratio.replicates, direct.replicates, rtol=1e-8)
    with pytest.raises(lb.LatinbootError, match="several terms"):
        ratio.ci(method="studentized")


@pytest.mark.parametrize(
    "f",
    [
        lambda b: b - b.mean(),
        lambda b: b.max(),
        lambda b: max(b["speed"], 4),
        lambda b: b / np.sum(b),
    ],
)
def test_a_transform_acts_on_each_replicate_alone(f):
    fit = lb.bootstrap("dist ~ speed", cars, n_resamples=99, seed=1)
    assert_allclose(
        fit.transform(f).replicates, [np.ravel(f(row)) for _, row in fit.replicates.iterrows()]
    )


def test_a_transform_counts_its_failures():
    fit = lb.bootstrap("dist ~ speed", cars, stat="slope", n_resamples=500, seed=1)
    with pytest.warns(lb.LatinbootWarning, match="failed"):
        logged = fit.transform(lambda b: np.log(b - 3.5))
    assert logged.failures == {"not finite": (fit.replicates["speed"] <= 3.5).sum()}


def test_predictions_are_percentiles_of_refitted_curves():
    formula, new = (
        "weight ~ center(Time) + C(Diet)",
        pd.DataFrame({"Time": [3, 20], "Diet": [4, 2]}),
    )
    fit = lb.bootstrap(
        formula, chickweight, stat="slope", n_resamples=199, design="ordinary", seed=1
    )
    band = fit.predict(new, level=0.9).tidy()
    x, rows = (
        pd.get_dummies(d, columns=["Diet"])
        .reindex(columns=["Time", *(f"Diet_{k}" for k in range(1, 5))], fill_value=0)
        .to_numpy(float)
        for d in (chickweight, new)
    )
    y = chickweight["weight"].to_numpy()
    curves = [rows @ np.linalg.lstsq(x[i], y[i])[0] for i in fit.resamples]
    assert_allclose(band["estimate"], smf.ols(formula, chickweight).fit().predict(new))
    assert_allclose(
        band[["conf_low", "conf_high"]].T,
        np.quantile(curves, [0.05, 0.95], axis=0, method="weibull"),
    )


def test_a_simultaneous_band_holds_its_share_of_whole_curves():
    fit, speed = lb.bootstrap("dist ~ speed", cars, seed=1), np.linspace(4, 25, 40)
    band, pointwise = (
        fit.predict({"speed": speed}, kind=kind) for kind in ("simultaneous", "pointwise")
    )
    curves = fit.replicates.to_numpy() @ [np.ones(40), speed]
    assert np.all(
        (band.conf_low <= curves) & (curves <= band.conf_high), axis=1
    ).mean() == pytest.approx(0.95, abs=0.002)
    assert np.all((band.conf_low < pointwise.conf_low) & (pointwise.conf_high < band.conf_high))


def test_glm_predictions_are_means_with_their_offsets():
    formula = "k618 ~ wc + offset(log(age))"
    with quietly():
        band = lb.bootstrap(formula, mroz, family="poisson", n_resamples=99, seed=1).predict(
            mroz[:5]
        )
    theirs = smf.poisson("k618 ~ wc", mroz, exposure=mroz["age"]).fit(disp=0)
    assert_allclose(band.estimate, theirs.predict()[:5], rtol=1e-7)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({"Time": [1], "Diet": [9], "g": ["a"]}, "never saw.*9"),
        ({"Time": [1], "Diet": [1], "g": ["zebra"]}, "'zebra'"),
        ({"time": [1], "Diet": [1], "g": ["a"]}, "Did you mean 'time'"),
        ({"Time": [None], "Diet": [1], "g": ["a"]}, "missing in row 0"),
        ({"Time": ["3,5"], "Diet": [1], "g": ["a"]}, "3,5"),
    ],
)
def test_bad_new_data_are_named(new, words):
    fit = lb.bootstrap(
        "weight ~ Time + C(Diet) + g", chickweight.assign(g=["a", "b"] * 289), n_resamples=9
    )
    with pytest.raises(lb.LatinbootError, match=words):
        fit.predict(new)
