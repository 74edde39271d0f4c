from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import latinboot as lb
from support import cars, law, linear_data, quietly, ratio_margin, seeded

WEIGHTS = st.one_of(st.sampled_from([0.0, 1.0, 1e-150, 1e150, 1e308]), st.floats(0.01, 100))
PAIRS = st.lists(st.tuples(st.integers(-3, 3), WEIGHTS), min_size=1, max_size=12).filter(
    lambda pairs: any(w for _, w in pairs)
)


@seeded
@given(PAIRS, st.sampled_from([0, 1e-200, 0.001, 0.3, 0.5, 0.7, 0.999, 1]))
def test_weighted_quantiles_match_a_sort_in_exact_arithmetic(pairs, p):
    ordered = sorted((value, Fraction(weight)) for value, weight in pairs if weight)
    sums = np.cumsum([weight for _, weight in ordered])

    def oracle(share):
        return next(
            value
            for (value, _), total in zip(ordered, sums, strict=True)
            if total >= min(share, 1) * sums[-1]
        )

    slack = Fraction(min(p, 1 - p)) / 10**12
    assert (
        oracle(Fraction(p) - slack)
        <= lb.weighted_quantile(*zip(*pairs, strict=True), p)
        <= oracle(Fraction(p) + slack)
    )


def test_equal_weights_and_hu_and_su_s_rule():
    values, probs = np.arange(10.0), [0.1, 0.25, 0.3, 0.5, 0.7, 0.9]
    assert lb.weighted_quantile(values, np.full(10, 0.1), probs).tolist() == [0, 2, 2, 4, 6, 8]
    # Halved weights give S_r = r / 20.
    assert lb.weighted_quantile(values, np.full(10, 0.5), [0.12, 0.88], rule="hu_su").tolist() == [
        1,
        8,
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        ([], [], 0.5),
        ([1], [0], 0.5),
        ([1], [-1], 0.5),
        ([1, 2], [1], 0.5),
        ([np.nan], [1], 0.5),
        ([1], [1], 2),
    ],
)
def test_bad_weights_are_refused(arguments):
    with pytest.raises(lb.LatinbootError):
        lb.weighted_quantile(*arguments)


@pytest.mark.parametrize("method", ["adaptive", "tilt", "svm"])
@pytest.mark.parametrize("stat", ["mean", lambda d: d["y"].to_numpy().mean()])
def test_a_tail_probability_is_the_binomial_s(method, stat):
    data, design = {"y": [0] * 20 + [1] * 20}, lb.Importance(threshold=9.5 / 40, method=method)
    with quietly():
        found = [
            lb.bootstrap("~ y", data, stat=stat, design=design, n_resamples=2000, seed=s)
            .cdf(9.5 / 40)
            .iloc[0]
            for s in range(10)
        ]
    truth = stats.binom.cdf(9, 40, 0.5)
    assert np.mean(found) == pytest.approx(truth, abs=4.5 * np.std(found, ddof=1) / np.sqrt(10))
    assert np.std(found) < np.sqrt(truth / 2000) / 2


@pytest.mark.parametrize(
    "options",
    [{}, {"strata": "s"}, {"resample": "residuals"}, {"resample": "residuals", "strata": "s"}],
)
def test_both_tails_of_a_slope_in_one_run(options):
    data, probs, repeats = linear_data(120).assign(s=np.arange(120) % 3), [0.002, 0.998], 40
    call = {"formula": "y ~ x1", "data": data, "stat": "slope", **options}
    reference = lb.bootstrap(**call, n_resamples=200_000, seed=0)
    fits = [
        lb.bootstrap(**call, design=lb.Importance(probs), n_resamples=2000, seed=s)
        for s in range(repeats)
    ]
    found = np.array([fit.quantile(probs)["x1"] for fit in fits])
    ordinary = (
        reference.std_error["x1"] ** 2 * 0.002 / stats.norm.pdf(stats.norm.ppf(0.002)) ** 2 / 2000
    )
    error = np.sqrt(found.var(axis=0) / repeats + ordinary / 100)
    assert np.all(np.abs(found.mean(axis=0) - reference.quantile(probs)["x1"]) < 4 * error)
    assert np.all(found.var(axis=0) < ordinary / 8)
    stated = np.mean([fit.mc_error(0.996, "percentile").iloc[0, 2:] ** 2 for fit in fits[:20]])
    assert (
        1 / ratio_margin(2 * repeats)
        < stated / found.var(axis=0).mean()
        < ratio_margin(2 * repeats)
    )
    errors = np.array([fit.std_error["x1"] for fit in fits])
    assert errors.mean() == pytest.approx(
        reference.std_error["x1"], abs=4 * errors.std() / np.sqrt(repeats)
    )


@pytest.mark.parametrize("method", ["adaptive", "tilt"])
def test_every_term_s_tail_among_many_rows(method):
    data, repeats = linear_data(2500, 2), 12
    reference = lb.bootstrap("y ~ x1 + x2", data, n_resamples=100_000, seed=0)
    design = lb.Importance(0.01, method)
    fits = [
        lb.bootstrap("y ~ x1 + x2", data, design=design, n_resamples=1500, seed=s)
        for s in range(repeats)
    ]
    found = np.array([fit.quantile(0.01) for fit in fits])
    ordinary = reference.std_error**2 * 0.01 / stats.norm.pdf(stats.norm.ppf(0.01)) ** 2 / 1500
    error = np.sqrt(found.var(axis=0, ddof=1) / repeats + ordinary / 60)
    assert np.all(np.abs(found.mean(axis=0) - reference.quantile(0.01)) < 4.5 * error)
    assert np.mean(found.var(axis=0, ddof=1) / ordinary) < 1 / 2


def test_the_budget_counts_pilots_and_the_print_shows_the_stages():
    calls = []

    def correlation(d):
        calls.append(len(d))
        return np.corrcoef(d.to_numpy().T)[0, 1]

    fit = lb.bootstrap(
        "GPA ~ LSAT", law, stat=correlation, design="importance", n_resamples=1000, seed=1
    )
    assert calls.count(15) - 1 == fit.n_resamples == len(fit.weights) == 1000
    assert_allclose(
        fit.replicates["correlation"], [correlation(law.iloc[i]) for i in fit.resamples]
    )
    assert all(
        words in repr(fit) for words in ("effective sample size", "3 stages", "0.025, 0.975")
    )


def test_svm_has_the_paper_s_defaults_and_warns_for_large_n():
    fit = lb.bootstrap("GPA ~ LSAT", law, stat="corr", design=lb.Importance(0.005, "svm"), seed=1)
    assert fit.n_resamples == 2000
    assert (fit.weights[:500] == 0).all()
    used = fit.weights > 0
    assert fit.quantile(0.005).iloc[0] == lb.weighted_quantile(
        fit.replicates["corr"], fit.weights, 0.005, rule="hu_su"
    )
    assert used.sum() in (500, 1000, 1500)
    with pytest.warns(lb.LatinbootWarning, match="too large"):
        lb.bootstrap(
            "y ~ x1", linear_data(300), stat="slope", design=lb.Importance(0.005, "svm"), seed=1
        )


def test_what_the_weights_cannot_support_warns():
    fit = lb.bootstrap("~ dist", cars, design=lb.Importance(1e-6), n_resamples=300, seed=1)
    for ask in (lambda: fit.quantile(0.999), lambda: fit.std_error, lambda: fit.cdf(1000)):
        with pytest.warns(lb.LatinbootWarning, match="cannot support"):
            ask()
