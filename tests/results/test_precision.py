"""Efficiency, the control and the Monte Carlo error. The benchmarks measure them finely."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import latinboot as lb
from support import cars, linear_data, quietly, ratio_margin

SEEDS = 100


def summaries(fit):
    return np.column_stack([fit.bias, fit.std_error, fit.ci(method="percentile")])


@pytest.mark.parametrize(("control", "of_error", "of_ends"), [(False, 15, 1.5), (True, 30, 8)])
def test_a_slope_s_efficiency_and_stated_error(control, of_error, of_ends):
    data = linear_data(500)
    fits = [
        lb.bootstrap("y ~ x1", data, stat="slope", control=control, seed=s) for s in range(SEEDS)
    ]
    found = np.array([summaries(fit)[0] for fit in fits])
    # The slope's law is close to normal, which gives ordinary resampling's errors in closed form.
    variance = fits[0].std_error.iloc[0] ** 2 / fits[0].n_resamples
    ends = 0.025 * 0.975 / stats.norm.pdf(1.96) ** 2
    efficiency = variance * np.array([0.5, ends, ends]) / found.var(axis=0)[1:]
    assert np.all(efficiency * ratio_margin(2 * SEEDS) > [of_error, of_ends, of_ends])
    stated = np.mean([fit.mc_error(method="percentile").iloc[0] ** 2 for fit in fits[:15]], axis=0)
    assert_allclose(np.log(stated / found.var(axis=0)), 0, atol=np.log(ratio_margin(SEEDS)))


def test_the_control_is_unbiased():
    data = linear_data(60, 2)
    plain = lb.bootstrap(
        "y ~ x1 + x2", data, design="ordinary", control=False, n_resamples=500_000, seed=0
    )
    found = np.array([summaries(lb.bootstrap("y ~ x1 + x2", data, seed=s)) for s in range(1, 31)])
    error = np.hypot(found.std(axis=0, ddof=1) / np.sqrt(30), plain.mc_error(method="percentile"))
    assert np.all(np.abs(found.mean(axis=0) - summaries(plain)) < 4.5 * error)


def test_the_control_gives_a_mean_its_exact_law_and_leaves_replicates_alone():
    y = stats.expon.ppf((np.arange(400) + 0.5) / 400)
    on, off = (lb.bootstrap("~ y", {"y": y}, control=control, seed=1) for control in (True, False))
    assert on.replicates.equals(off.replicates)
    assert on.std_error["y"] == pytest.approx(y.std() / 20, rel=1e-10)
    z, skew = stats.norm.ppf([0.025, 0.975]), stats.skew(y) / 20
    cornish_fisher = y.mean() + y.std() / 20 * (z + skew * (z**2 - 1) / 6)
    assert_allclose(on.quantile([0.025, 0.975])["y"], cornish_fisher, atol=y.std() / 20 * 0.002)


@pytest.mark.parametrize(
    ("formula", "stat"),
    [("~ y", "median"), ("~ y", lb.Quantile(1)), ("y ~ x1", "ratio"), ("~ y", lambda d: d.y.max())],
)
def test_the_control_steps_back_far_from_linearity(formula, stat):
    with quietly():
        on, off = (
            lb.bootstrap(formula, linear_data(60), stat=stat, control=c, n_resamples=500, seed=1)
            for c in (True, False)
        )
        assert np.array_equal(summaries(on), summaries(off))


def test_the_control_leaves_a_lattice_law_on_its_atoms():
    fit = lb.bootstrap("~ y", {"y": [0] * 20 + [1] * 10}, seed=1)
    assert_allclose(fit.quantile([0.1, 0.9])["y"], stats.binom.ppf([0.1, 0.9], 30, 1 / 3) / 30)


def test_covariances_agree_with_standard_errors_and_with_the_replicates():
    fit = lb.bootstrap("dist ~ speed", cars, seed=1)
    assert_allclose(np.diag(fit.cov()), fit.std_error**2)
    assert_allclose(fit.cov(), fit.replicates.cov(), rtol=4 * np.sqrt(2 / fit.n_resamples))


def test_too_few_blocks_give_the_ordinary_figure_and_say_so():
    fit = lb.bootstrap("~ y", linear_data(49), n_resamples=49**2, seed=1)
    with pytest.warns(lb.LatinbootWarning, match="ordinary bootstrap's"):
        stated = fit.mc_error()["bias"].iloc[0]
    assert stated == pytest.approx(fit.std_error.iloc[0] / 49, rel=4 / np.sqrt(2 * 49))
    assert "fewer than 4 independent blocks" in repr(fit)


@pytest.mark.parametrize(
    "design", ["ordinary", "balanced", "latin", "bibd", "antithetic", lb.Latin(screen=3)]
)
def test_extending_keeps_the_replicates_and_adds_new_blocks(design):
    fit = lb.bootstrap("dist ~ speed", cars, design=design, n_resamples=601, seed=1)
    longer = fit.extend(300).extend(300)
    assert longer.replicates[: fit.n_resamples].equals(fit.replicates)
    assert longer.n_resamples >= fit.n_resamples + 400
    given = lb.bootstrap("dist ~ speed", cars, design=lb.Given(longer.resamples.indices))
    assert_allclose(given.replicates, longer.replicates)


def test_tolerance_adds_blocks_until_it_is_met_or_capped():
    fit = lb.bootstrap("dist ~ speed", cars, tolerance=0.015, n_resamples=1000, seed=1)
    assert fit.n_resamples > 1000
    assert (fit.mc_error()[["conf_low", "conf_high"]].max(axis=1) <= 0.015 * fit.std_error).all()
    with pytest.warns(lb.LatinbootWarning, match="not reached.*cap"):
        capped = lb.bootstrap("dist ~ speed", cars, tolerance=1e-9, n_resamples=500, seed=1)
    assert 40_000 < capped.n_resamples <= 50_000


@pytest.mark.parametrize(
    ("stat", "data"), [("mean", cars["speed"]), ("median", linear_data(200)["y"])]
)
def test_the_stated_error_of_ends_that_move_in_jumps(stat, data):
    options = {"stat": stat, "design": "ordinary", "control": False, "n_resamples": 1000}
    fits = [lb.bootstrap("~ y", {"y": data}, seed=s, **options) for s in range(SEEDS)]
    spread = np.var([fit.ci(method="percentile") for fit in fits], axis=0).sum()
    stated = np.mean(
        [fit.mc_error(method="percentile").iloc[0, 2:] ** 2 for fit in fits[:25]], axis=0
    ).sum()
    assert 1 / 1.4 < np.sqrt(stated / spread) < 1.4
