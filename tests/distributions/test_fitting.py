import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import latinboot as lb
from distributions.laws import (
    FAMILIES,
    MAKERS,
    ONE_FIXED,
    SECONDS,
    TOLLBOOTH,
    TRUTHS,
    draw,
    fitted,
    law,
)


def log_likelihood(family, values, params):
    return MAKERS[family](**params).logpdf(values).sum()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [3, 10, 500])
def test_the_likelihood_is_at_least_scipys(family, n):
    peer = law(family).dist
    known = {"floc": 0} if peer.a == 0 else {}
    for seed in range(3):
        fit = fitted(family, n, seed)
        reached = log_likelihood(family, fit.values, fit.params)
        assert fit.log_likelihood == pytest.approx(reached, rel=1e-10)
        assert reached >= peer.logpdf(fit.values, *peer.fit(fit.values, **known)).sum() - 1e-9


@pytest.mark.parametrize(("family", "held"), ONE_FIXED)
def test_a_fixed_parameter_is_kept_and_the_other_maximizes(family, held):
    fixed = {held: 1.3 * TRUTHS[family][held]}
    fit = fitted(family, fixed=fixed)
    [free] = set(TRUTHS[family]) - {held}
    found = optimize.minimize_scalar(
        lambda value: -log_likelihood(family, fit.values, {**fixed, free: value}),
        bounds=(0.01, 20),
        options={"xatol": 1e-8},
    )
    assert fit.fixed == fixed
    assert fit.params[free] == pytest.approx(found.x, rel=1e-5)
    assert fit.aic == pytest.approx(2 + 2 * found.fun)
    assert fit.std_error[held] == 0


@pytest.mark.parametrize(("family", "held"), [(f, None) for f in FAMILIES] + ONE_FIXED)
def test_the_covariance_inverts_the_numerical_information(family, held):
    fit = fitted(family, fixed={held: TRUTHS[family][held]} if held else None)
    free, step = [name for name in fit.params.index if name != held], 1e-4

    def moved(a, i, b, j):
        params = fit.params.to_dict()
        params[a] += i * step
        params[b] += j * step
        return i * j * log_likelihood(family, fit.values, params)

    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(moved(a, i, b, j) for i, j in signs) for a in free] for b in free]
    expected = np.linalg.inv(-np.array(hessian) / (4 * step**2))
    assert_allclose(fit.cov().loc[free, free], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("far", [3.0, 1e6, 1e15])
def test_a_cauchy_on_three_values_has_its_closed_form(far):
    squares = 1 + far**2 + (far - 1) ** 2
    expected = [far * (far + 1) / squares, np.sqrt(3) * far * (far - 1) / squares]
    assert_allclose(lb.fit_distribution([0, 1, far], "cauchy").params, expected, rtol=1e-9)


def test_a_cauchy_of_known_scale_takes_the_highest_of_its_modes():
    grid = np.linspace(-30, 30, 30_001)
    for seed in range(30):
        values = np.random.default_rng(seed).uniform(-30, 30, 7)
        fit = lb.fit_distribution(values, family="cauchy", fixed={"scale": 0.5})
        best = stats.cauchy.logpdf(values[:, None], grid, 0.5).sum(axis=0).max()
        assert fit.log_likelihood >= best - 1e-12


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("factor", [1e-100, 1e-9, 1e9, 1e100])
def test_units_change_no_shape_and_no_p_value(family, factor):
    plain, scaled = (lb.fit_distribution(SECONDS * c, family=family) for c in (1, factor))
    for name, value in plain.params.items():
        unit = factor if name in ("loc", "scale") else 1
        shift = np.log(factor) if name == "meanlog" else 0
        assert scaled.params[name] == pytest.approx(value * unit + shift, rel=1e-10, abs=0)
        assert scaled.std_error[name] == pytest.approx(
            plain.std_error[name] * unit, rel=1e-9, abs=0
        )
    for test in ("ad", "cvm", "ks", "chi2"):
        assert scaled.gof(test, 199, seed=1).p_value == plain.gof(test, 199, seed=1).p_value


@pytest.mark.parametrize("family", ["normal", "logistic", "gumbel", "cauchy"])
def test_a_large_offset_moves_only_the_location(family):
    plain, moved = (lb.fit_distribution(SECONDS + c, family=family) for c in (0, 1e9))
    assert_allclose(moved.params - [1e9, 0], plain.params, rtol=1e-6)
    assert_allclose(moved.std_error, plain.std_error, rtol=1e-6)


def test_a_gamma_of_huge_shape_is_the_normal():
    gamma, normal = (lb.fit_distribution(SECONDS + 1e6, family=f) for f in ("gamma", "normal"))
    assert gamma.params["shape"] == pytest.approx((1e6 / normal.params["scale"]) ** 2, rel=1e-4)
    assert gamma.log_likelihood == pytest.approx(normal.log_likelihood, abs=1e-3)
    assert gamma.gof(n_resamples=99).statistic == pytest.approx(1.109017, abs=1e-3)
    mean = gamma.ci(stat=lambda shape, scale: shape * scale).iloc[0] - 1e6
    assert_allclose(mean, normal.ci().loc["loc"] - 1e6, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The cauchy fit is irregular")
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(FAMILIES),
    st.lists(st.floats(-30, 30).map(lambda power: 10**power), min_size=3, max_size=12),
)
def test_wild_data_are_fitted_at_a_maximum_or_refused(family, values):
    refusal = None
    try:
        fit = lb.fit_distribution(values, family=family)
    except lb.LatinbootError as error:
        refusal = str(error)
    if refusal is not None:
        assert "constant" in refusal or "tied" in refusal
        return
    for name, value in fit.params.items():
        if np.isfinite(step := 0.01 * fit.std_error[name]):
            # Two far clusters leave a Cauchy's scale so loose that the step could pass zero.
            step = step if name in ("loc", "meanlog") else min(step, value / 2)
            for nudged in (value - step, value + step):
                near = lb.fit_distribution(values, family, fixed={**fit.params, name: nudged})
                assert near.log_likelihood <= fit.log_likelihood + 1e-8


def test_every_form_of_the_data_gives_one_fit():
    expected = lb.fit_distribution("~ seconds", TOLLBOOTH, "gamma").params
    minutes = SECONDS / 60  # noqa: F841
    forms = [
        lb.fit_distribution(list(SECONDS), family="gamma"),
        lb.fit_distribution(TOLLBOOTH["seconds"], "gamma"),
        lb.fit_distribution("~ seconds", pl.DataFrame({"seconds": SECONDS}), "gamma"),
        lb.fit_distribution("~ I(minutes * 60)", TOLLBOOTH, "gamma"),
    ]
    for fit in forms:
        assert_allclose(fit.params, expected, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::latinboot.LatinbootWarning")
def test_missing_values_are_dropped_aloud():
    fit = lb.fit_distribution("~ y", pd.DataFrame({"y": [*SECONDS, np.nan]}), "gamma")
    assert (fit.n_obs, fit.n_dropped) == (47, 1)
    assert "1 missing dropped" in repr(fit)
    assert "1 missing dropped" in repr(fit.gof(n_resamples=99))


def test_a_fit_pickles_and_cannot_be_changed():
    values = draw("weibull", 20)
    fit = lb.fit_distribution(values, family="weibull")
    printed, params = repr(fit), fit.params
    values[:] = 1
    params.iloc[0] = 0
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit) == printed
    with pytest.raises(ValueError, match="read-only"):
        fit.values[0] = 0


@pytest.mark.parametrize("family", FAMILIES)
def test_to_scipy_is_the_fitted_law(family):
    fit = fitted(family)
    assert_allclose(fit.to_scipy().cdf(fit.values), MAKERS[family](**fit.params).cdf(fit.values))


@pytest.mark.parametrize(
    ("values", "family", "fixed", "words"),
    [
        ([1, 2, -3], "gamma", None, "1 of 3 values outside the gamma's support"),
        ([1, 2, 0], "weibull", None, "outside the weibull's support"),
        ([1, 2, 0], "lognormal", None, "outside the lognormal's support"),
        ([1, 2, -1], "exponential", None, "outside the exponential's support"),
        ([1, 2, -1, 4], stats.gamma, {"loc": 0}, "support"),
        ([2, 2, 2], "normal", None, "constant"),
        ([2, 2, 2], "exponential", None, "constant"),
        ([0.3, 0.1 + 0.2, 0.3], "weibull", None, "constant but for rounding"),
        (SECONDS + 1e9, "gamma", None, "nearly constant"),
        ([1, 2], "gamma", None, "too few values"),
        ([1, 2, 3], stats.t, None, "too few values"),
        ([1, 1, 2, 5], "cauchy", None, "tied at 1"),
        ([1, 2, 3], "gama", None, "Did you mean 'gamma'"),
        ([1, 2, 3], None, None, "`family` must be one of"),
        ([1, 2, 3], stats.poisson, None, "discrete"),
        ([1, 2, 3], stats.norm(0, 1), None, "frozen"),
        ([1, 2, 3], "gamma", {"shap": 1}, "Did you mean 'shape'"),
        ([1, 2, 3], "gamma", {"shape": -1}, "must be positive"),
        ([1, 2, 3], "gamma", {"shape": np.nan}, "finite number"),
        ([1, 2, 3], "gamma", [1], "must map names"),
        ([1, 2, 3], stats.gamma, {"a": -1}, "does not allow"),
    ],
)
def test_bad_input_is_refused_with_its_cause(values, family, fixed, words):
    with pytest.raises(lb.LatinbootError, match=words):
        lb.fit_distribution(values, family=family, fixed=fixed)
