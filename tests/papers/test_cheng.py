"""The toll booth example of Cheng, "Bootstrap confidence bands and goodness-of-fit tests".

The paper simulates 1,000 samples. The figures here come from 200,000, by an independent program.
A tolerance is four standard errors of the difference, plus the rounding of the figure.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import latinboot as lb
from distributions.laws import TOLLBOOTH, assert_rate, wait

B = 100_000
GAMMA = lb.fit_distribution("~ seconds", TOLLBOOTH, "gamma")
NORMAL = lb.fit_distribution("~ seconds", TOLLBOOTH, "normal")


def tolerance(share, density, rounding):
    """For a quantile where the law has this density; a density of 1 suits a probability."""
    return 4 * np.sqrt(share * (1 - share) * (1 / B + 1 / 200_000)) / density + rounding


def waiting_limits(**options):
    band = GAMMA.band(wait, 0.1, 0.90, n_resamples=B, seed=1, **options)
    assert band.estimate[0] == pytest.approx(4.450866, abs=5e-7)
    return band.conf_low[0], band.conf_high[0]


def test_estimates():
    assert_allclose(GAMMA.params, [9.204702, 0.630575], atol=5e-7)
    assert_allclose(NORMAL.params, [5.804255, 2.036889], atol=5e-7)


def test_asymptotic_intervals():
    ci = GAMMA.ci(0.90, method="asymptotic")
    assert_allclose(ci.loc["shape"], [6.1364, 12.2730], atol=5e-5)
    assert_allclose(ci.loc["scale"], [0.41455, 0.84660], atol=1e-5)


def test_percentile_intervals():
    ci = GAMMA.bootstrap(B, seed=1).ci(0.90, "percentile")
    assert ci.loc["shape", "conf_low"] == pytest.approx(6.92, abs=tolerance(0.05, 0.08, 0.005))
    assert ci.loc["shape", "conf_high"] == pytest.approx(13.68, abs=tolerance(0.05, 0.03, 0.005))
    assert_allclose(ci.loc["scale"], [0.420, 0.847], atol=tolerance(0.05, 0.65, 0.0005))


@pytest.mark.parametrize(
    ("fit", "statistic", "p_value", "rounding"),
    [(GAMMA, 0.497918, 0.214, 5e-4), (NORMAL, 1.109017, 0.0063, 5e-5)],
    ids=["gamma", "normal"],
)
def test_anderson_darling(fit, statistic, p_value, rounding):
    test = fit.gof("ad", B, seed=1)
    assert test.statistic == pytest.approx(statistic, abs=5e-7)
    assert test.critical_value(0.10) == pytest.approx(0.629, abs=tolerance(0.1, 0.57, 0.0005))
    assert test.p_value == pytest.approx(p_value, abs=tolerance(p_value, 1, rounding))


def test_critical_value_for_shape_one():
    # Powers of the data change the fitted shape, and this search makes it 1.
    values = stats.expon.ppf((np.arange(50) + 0.5) / 50)
    power = optimize.brentq(
        lambda p: lb.fit_distribution(values**p, "gamma").params["shape"] - 1, 0.5, 2
    )
    test = lb.fit_distribution(values**power, "gamma").gof("ad", B, seed=1)
    assert test.critical_value(0.10) == pytest.approx(0.650, abs=tolerance(0.1, 0.54, 0.0005))

    double = test.double_bootstrap(10, n_resamples=1_000)
    # The paper's ten critical values run from 0.629 to 0.660; each has an error of 0.018.
    assert double.critical_values.mean() == pytest.approx(0.650, abs=4 * 0.018 / np.sqrt(10))


def test_pointwise_limits_of_the_waiting_time():
    assert_allclose(
        waiting_limits(kind="pointwise", method="asymptotic"), [3.251, 5.651], atol=5e-4
    )
    low, high = waiting_limits(kind="pointwise", method="bootstrap")
    assert low == pytest.approx(3.401, abs=tolerance(0.05, 0.18, 0.0005))
    assert high == pytest.approx(5.852, abs=tolerance(0.05, 0.10, 0.0005))


def test_simultaneous_limits_of_the_waiting_time():
    assert_allclose(waiting_limits(method="asymptotic"), [3.123, 6.332], atol=5e-4)
    low, high = waiting_limits(method="bootstrap")
    # The radius has density 0.21 at its 90% point, and moves these limits by 0.51 and 1.04.
    assert low == pytest.approx(3.12, abs=tolerance(0.1, 0.21 / 0.51, 0.005))
    assert high == pytest.approx(6.34, abs=tolerance(0.1, 0.21 / 1.04, 0.005))


def test_table_1_in_small():
    """`benchmarks/cheng_coverage.py` gives the whole table."""
    hits = []
    for seed, sample in enumerate(np.random.default_rng(1).exponential(size=(200, 50))):
        result = lb.fit_distribution(sample, "gamma").bootstrap(399, seed=seed)
        limits = [result.ci(0.90, method).to_numpy() for method in ("percentile", "shifted")]
        hits.append([low <= 1 <= high for low, high in np.vstack(limits)])
    for column, rate in zip(np.array(hits).T, [0.870, 0.856, 0.910, 0.862], strict=True):
        assert_rate(column, rate)
