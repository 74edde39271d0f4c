import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import latinboot as lb
from distributions.laws import PIVOTAL, SECONDS, TRUTHS, assert_rate, draw, fitted

GAMMA = lb.fit_distribution(SECONDS, "gamma")


@pytest.mark.parametrize(
    ("family", "fixed"),
    [(family, None) for family in PIVOTAL]
    + [("gamma", {"shape": 2.5}), ("weibull", {"scale": 2.0}), ("cauchy", {"scale": 2.0})],
)
def test_pivots_cover_at_their_level_with_five_values(family, fixed):
    truth, above, below = np.array(list(TRUTHS[family].values())), [], []
    for seed, sample in enumerate(draw(family, (200, 5), seed=1)):
        fit = lb.fit_distribution(sample, family, fixed=fixed)
        low, high = fit.ci(0.80, "pivot", n_resamples=49, seed=seed, n_jobs=1).to_numpy().T
        above.append(truth > high)
        below.append(truth < low)
    for column in np.flatnonzero(fit.model.free):
        assert_rate(np.array(above)[:, column], 0.1)
        assert_rate(np.array(below)[:, column], 0.1)


def test_normal_pivots_are_students_and_the_chi_square():
    y, count = draw("normal", 5), 199_999
    ci = lb.fit_distribution(y, "normal").ci(0.90, "pivot", n_resamples=count, seed=1)
    levels = [
        stats.t.cdf((ci.loc["loc"] - y.mean()) / stats.sem(y), 4),
        stats.chi2.sf(5 * y.var() / ci.loc["scale"] ** 2, 4),
    ]
    assert_allclose(levels, [[0.05, 0.95]] * 2, atol=4 * np.sqrt(0.05 * 0.95 / count))
    assert ci.attrs == {"seed": 1, "n_resamples": count}


@pytest.mark.parametrize("method", ["asymptotic", "pivot"])
def test_a_one_sided_limit_is_an_end_of_the_wider_interval(method):
    fit = fitted("weibull")
    both = fit.ci(0.90, method, seed=1)
    less, greater = (fit.ci(0.95, method, side, seed=1) for side in ("less", "greater"))
    assert_allclose(less, np.column_stack([[-np.inf] * 2, both["conf_high"]]))
    assert_allclose(greater, np.column_stack([both["conf_low"], [np.inf] * 2]))


@pytest.mark.parametrize(
    "mean",
    [
        lambda shape, scale: shape * scale,
        lambda a, b: a * b,
        lambda scale, shape: shape * scale + 0 * shape,
        lambda params: params["shape"] * params["scale"],
        lambda **params: params["shape"] * params["scale"],
        lambda *params: np.prod(params),
    ],
)
def test_the_delta_method_gives_the_gamma_means_closed_form(mean):
    margin = stats.norm.ppf(0.975) * SECONDS.mean() / np.sqrt(47 * GAMMA.params["shape"])
    assert_allclose(GAMMA.ci(stat=mean), [SECONDS.mean() + np.array([-margin, margin])], rtol=1e-8)


def test_arguments_are_matched_by_name_before_order():
    swapped = GAMMA.ci(stat=lambda scale, shape: {"shape": shape, "scale": scale})
    assert_allclose(swapped, GAMMA.ci(), rtol=1e-8)
    assert_allclose(GAMMA.ci(stat=lambda scale: scale), GAMMA.ci().loc[["scale"]], rtol=1e-8)


@pytest.mark.parametrize("scale", [lambda b: float(b), lambda p: p["scale"], lambda p: p.scale])
def test_a_single_parameter_comes_as_a_number_or_a_series(scale):
    fit = fitted("exponential")
    assert_allclose(fit.ci(stat=scale), fit.ci(), rtol=1e-8)


def test_a_pole_near_the_estimate_opens_the_interval():
    with pytest.warns(lb.LatinbootWarning, match="for near is unbounded"):
        ci = GAMMA.ci(stat=lambda shape: {"near": 1 / (shape - 8), "far": 1 / (shape - 30)})
    assert ci.loc["near"].tolist() == [-np.inf, np.inf]
    assert np.isfinite(ci.loc["far"]).all()


def test_an_impossible_asymptotic_limit_warns():
    with pytest.warns(lb.LatinbootWarning, match="values that shape cannot take"):
        assert fitted("gamma", 4).ci().loc["shape", "conf_low"] < 0


def test_tidy_joins_estimates_and_limits():
    table = GAMMA.tidy(0.90).set_index("term")
    assert list(table) == ["estimate", "std_error", "conf_low", "conf_high", "method", "level"]
    assert_allclose(table[["conf_low", "conf_high"]], GAMMA.ci(0.90))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: GAMMA.ci(95), "write 0.95"),
        (lambda: GAMMA.ci(method="percentile"), "fit.bootstrap"),
        (lambda: GAMMA.ci(method="pivot"), "location-scale"),
        (lambda: GAMMA.ci(stat="mean"), "must be a function"),
        (lambda: GAMMA.ci(stat=lambda scale, b: b), r"called with \(shape, scale\)"),
        (lambda: GAMMA.ci(stat=lambda a, b, c: a), r"called with \(shape, scale\)"),
        (lambda: GAMMA.ci(stat=lambda a, b: "text"), "not real numbers"),
        (lambda: GAMMA.ci(stat=lambda a, b: np.log(-a)), "finite numbers"),
        (lambda: fitted("normal").ci(method="pivot", stat=max), "no exact pivot"),
        (lambda: fitted("normal").ci(0.99, "pivot", n_resamples=99), "at least 199"),
        (lambda: fitted("normal", fixed=TRUTHS["normal"]).ci(), "Every parameter is fixed"),
    ],
)
def test_bad_requests_are_refused(call, words):
    with pytest.raises(lb.LatinbootError, match=words):
        call()
