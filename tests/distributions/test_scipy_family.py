import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import latinboot as lb
from distributions.laws import SECONDS, assert_rate


@pytest.mark.parametrize(
    ("native", "family", "fixed"),
    [
        ("gamma", stats.gamma, {"loc": 0}),
        ("weibull", stats.weibull_min, {"loc": 0}),
        ("cauchy", stats.cauchy, None),
    ],
)
def test_the_slow_path_agrees_with_the_native_one(native, family, fixed):
    fast, slow = (
        lb.fit_distribution(SECONDS, native),
        lb.fit_distribution(SECONDS, family, fixed=fixed),
    )
    free = slow.model.free
    assert_allclose(slow.params[free], fast.params, rtol=1e-6)
    assert_allclose(slow.cov().loc[free, free], fast.cov(), rtol=1e-3)
    assert slow.aic == pytest.approx(fast.aic)
    for test in ("ad", "cvm", "ks", "chi2"):
        assert slow.gof(test, 2).statistic == pytest.approx(fast.gof(test, 2).statistic, rel=1e-5)


def test_the_slow_path_simulates_the_same_null_law():
    slow = lb.fit_distribution(SECONDS, stats.gamma, fixed={"loc": 0}).gof("ad", 800, seed=1)
    fast = lb.fit_distribution(SECONDS, "gamma").gof("ad", 50_000, seed=1)
    for alpha in (0.1, 0.5):
        assert_rate(slow.replicates > fast.critical_value(alpha), alpha)


@pytest.mark.parametrize("family", [stats.t, stats.genextreme, stats.lognorm])
def test_the_likelihood_is_at_least_scipys_in_any_units(family):
    fit = lb.fit_distribution(SECONDS, family)
    assert fit.log_likelihood >= family.logpdf(SECONDS, *family.fit(SECONDS)).sum() - 1e-7
    for factor in (1e-9, 1e9):
        scaled = lb.fit_distribution(SECONDS * factor, family)
        assert_allclose(scaled.params / [1, factor, factor], fit.params, rtol=1e-4)


def test_units_do_not_change_the_p_value():
    fits = (lb.fit_distribution(SECONDS * c, stats.gumbel_r) for c in (1, 1e-9, 1e9))
    assert len({fit.gof("ad", 49, seed=1).p_value for fit in fits}) == 1


def test_a_tail_that_scipy_rounds_to_zero_is_integrated():
    values = np.append(SECONDS, 5_000)
    assert stats.gamma.sf(5_000, 9, scale=0.6) == 0
    slow = lb.fit_distribution(values, stats.gamma, fixed={"a": 9, "loc": 0, "scale": 0.6})
    fast = lb.fit_distribution(values, "gamma", fixed={"shape": 9, "scale": 0.6})
    assert slow.gof("ad", 2).statistic == pytest.approx(fast.gof("ad", 2).statistic, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "words"),
    [(stats.uniform, "rests on"), (stats.laplace, "corner"), (stats.skewnorm, "flat")],
)
def test_an_irregular_fit_says_so_and_has_no_asymptotic_interval(family, words):
    with pytest.warns(lb.LatinbootWarning, match=words):
        fit = lb.fit_distribution(SECONDS, family)
    assert fit.std_error.isna().all()
    assert "irregular" in repr(fit)
    with pytest.raises(lb.LatinbootError, match="no asymptotic standard errors"):
        fit.ci()


@pytest.mark.filterwarnings("ignore::latinboot.LatinbootWarning")
def test_a_threshold_has_an_exact_pivot_but_no_anderson_darling():
    fit, count = lb.fit_distribution(SECONDS, stats.expon), 1_999
    limits = fit.ci(0.80, "pivot", n_resamples=count, seed=1).loc["scale"]
    levels = stats.chi2.sf(2 * (SECONDS - SECONDS.min()).sum() / limits, 2 * 46)
    assert_allclose(levels, [0.1, 0.9], atol=4 * np.sqrt(0.09 / count))
    with pytest.raises(lb.LatinbootError, match="test='cvm'"):
        fit.gof("ad")


class Fussy(stats.rv_continuous):
    """An exponential law whose likelihood cannot be computed for a sample with a value above 6."""

    def _logpdf(self, x):
        return np.where(x > 6, np.nan, -x)

    def _cdf(self, x):
        return -np.expm1(-x)

    def _ppf(self, q):
        return -np.log1p(-q)

    def fit(self, data, *starts, **options):
        return 0.0, data.mean()


def test_samples_that_cannot_be_fitted_are_counted_aloud():
    fit = lb.fit_distribution(SECONDS, Fussy(a=0, name="fussy"), fixed={"loc": 0})
    with pytest.warns(lb.LatinbootWarning, match="of 99 simulated samples could not be fitted"):
        test = fit.gof("ks", 99, seed=1)
    assert 0 < np.isnan(test.replicates).sum() < 50
    assert test.p_value == 1 / (1 + len(test.null_law))
