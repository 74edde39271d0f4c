import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import latinboot as lb
from distributions.laws import FAMILIES, SECONDS, assert_rate, draw, fitted, wait

GAMMA = lb.fit_distribution(SECONDS, "gamma")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_large_samples_bootstrap_has_the_asymptotic_spread(family):
    fit = fitted(family, 1_000)
    result = fit.bootstrap(800, seed=1)
    assert_array_equal(result.estimate, fit.params)
    # A standard deviation of 800 values is good to 2.5%, and the information to about as much.
    assert_allclose(result.std_error, fit.std_error, rtol=0.14)
    assert (result.bias.abs() < 0.25 * fit.std_error).all()


def test_normal_replicates_follow_their_exact_laws():
    fit = fitted("normal", 8)
    loc, scale = fit.params
    replicates = fit.bootstrap(20_000, seed=1).replicates
    for share in (0.05, 0.5, 0.95):
        assert_rate(replicates["loc"] < stats.norm.ppf(share, loc, scale / np.sqrt(8)), share)
        assert_rate(8 * (replicates["scale"] / scale) ** 2 < stats.chi2.ppf(share, 7), share)


@pytest.mark.parametrize("method", ["bca", "studentized"])
def test_second_order_intervals_reach_the_exponentials_exact_one(method):
    y = draw("exponential", 15)
    ci = lb.fit_distribution(y, "exponential").bootstrap(100_000, seed=1).ci(0.90, method)
    levels = stats.gamma.sf(y.sum() / ci.loc["scale"], 15)
    assert_allclose(levels, [0.05, 0.95], atol=0.004)


def test_a_function_is_studentized_by_the_delta_method():
    result = GAMMA.bootstrap(500, seed=1, stat=lambda shape, scale: {"twice": 2 * shape})
    for method in ("studentized", "bca"):
        expected = 2 * GAMMA.bootstrap(500, seed=1).ci(0.8, method).loc["shape"]
        assert_allclose(result.ci(0.8, method).loc["twice"], expected, rtol=1e-6)


def test_a_statistic_and_a_transform_agree():
    direct = GAMMA.bootstrap(999, seed=1, stat=lambda shape, scale: shape * scale)
    later = GAMMA.bootstrap(999, seed=1).transform(lambda b: b["shape"] * b["scale"])
    assert_allclose(direct.replicates, later.replicates)
    assert_allclose(direct.ci(0.9), later.ci(0.9), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:Every replicate of `shape`")
def test_a_fixed_parameter_stays_fixed_in_every_refit():
    result = lb.fit_distribution(SECONDS, "weibull", fixed={"shape": 3}).bootstrap(999, seed=1)
    assert result.doubts == ()
    assert (result.replicates["shape"] == 3).all()
    assert result.replicates["scale"].nunique() == 999
    assert result.ci(0.9).loc["shape"].tolist() == [3, 3]


def test_a_result_with_a_lambda_pickles_and_extends():
    short = GAMMA.bootstrap(300, seed=1, stat=lambda a, b: a * b)
    longer = pickle.loads(pickle.dumps(short)).extend(200)
    expected = GAMMA.bootstrap(500, seed=1, stat=lambda a, b: a * b)
    assert_array_equal(longer.replicates, expected.replicates)


def test_a_statistic_that_fails_is_counted():
    def picky(shape, scale):
        if shape > 13:
            raise OverflowError
        return shape

    with pytest.warns(lb.LatinbootWarning):
        result = GAMMA.bootstrap(500, seed=1, stat=picky)
    large = GAMMA.bootstrap(500, seed=1).replicates["shape"] > 13
    assert_array_equal(result.replicates["picky"].isna(), large)
    assert dict(result.failures) == {"raised OverflowError": large.sum()}


def test_monte_carlo_gives_the_law_of_a_mean():
    result = lb.monte_carlo(stats.expon(scale=2), n=5, stat=np.mean, truth=2, seed=1)
    for share in (0.05, 0.5, 0.95):
        assert_rate(result.replicates["mean"] < stats.gamma.ppf(share, 5, scale=0.4), share)
    assert result.estimate["mean"] == 2
    assert abs(result.bias["mean"]) < 4 * np.sqrt(0.8 / 10_000)


def test_monte_carlo_without_a_truth_centers_on_the_simulated_mean():
    def ends(sample):
        return {"least": sample.min(), "greatest": sample.max()}

    result = lb.monte_carlo(stats.uniform(), 9, ends, n_resamples=4_000, seed=1)
    assert_allclose(result.estimate, result.replicates.mean())
    assert result.cdf(0.1)["least"] == (result.replicates["least"] <= 0.1).mean()
    assert_allclose(result.std_error, stats.beta.std(1, 9), rtol=0.07)
    levels = stats.beta.cdf(result.ci(0.8).loc["least"], 1, 9)
    assert_allclose(levels, [0.1, 0.9], atol=4 * np.sqrt(0.09 / 4_000))
    assert "simulated mean" in repr(result)
    with pytest.raises(lb.LatinbootError, match="parameters are known"):
        result.ci(method="bca")


@pytest.mark.parametrize(
    ("distribution", "n", "stat", "truth", "words"),
    [
        (stats.norm, 5, np.mean, None, "frozen"),
        (stats.norm(0, -1), 5, np.mean, None, "that the family allows"),
        (stats.norm([0, 1]), 5, np.mean, None, "single number"),
        (stats.norm(), 0, np.mean, None, "`n`"),
        (stats.norm(), 5, "mean", None, "must be a function"),
        (stats.norm(), 5, lambda y: y["a"], None, "IndexError"),
        (stats.norm(), 5, np.mean, [1, 2], "`truth`"),
    ],
)
def test_monte_carlo_refuses_bad_input(distribution, n, stat, truth, words):
    with pytest.raises(lb.LatinbootError, match=words):
        lb.monte_carlo(distribution, n, stat, truth=truth, seed=1)


def test_monte_carlo_counts_samples_whose_terms_change():
    with pytest.warns(lb.LatinbootWarning, match="changed labels"):
        result = lb.monte_carlo(stats.norm(), 5, lambda y: y[y > 0], n_resamples=2000, seed=1)
    kept = stats.binom.pmf(len(result.estimate), 5, 0.5)
    assert stats.binomtest(result.failures["changed labels"], 2000, 1 - kept).pvalue > 1e-4


def test_the_printed_call_holds_the_seed_and_the_budget():
    assert "bootstrap(n_resamples=300, seed=5)" in repr(GAMMA.bootstrap(300, seed=5))


def simulate_everything(**runtime):
    options = {"n_resamples": 399, "seed": 7, **runtime}
    test = GAMMA.gof("ad", **options)
    slow = lb.fit_distribution(SECONDS, stats.norm)
    return [
        test.replicates,
        test.double_bootstrap(3, **runtime).extend(2, **runtime).critical_values,
        slow.gof("cvm", **options).replicates,
        GAMMA.bootstrap(**options).replicates,
        GAMMA.bootstrap(stat=lambda a, b: a * b, **options).replicates,
        GAMMA.band(wait, 0.1, **options).tidy(),
        fitted("cauchy").ci(method="pivot", **options),
        lb.compare_distributions(SECONDS, ["gumbel"], **options)["p_value"],
        lb.monte_carlo(stats.t(5), 7, lambda y: y.max(), **options).replicates,
    ]


def assert_same_as_one_thread(**runtime):
    pairs = zip(simulate_everything(**runtime), simulate_everything(n_jobs=1), strict=True)
    for found, expected in pairs:
        assert_array_equal(found, expected)


def test_threads_change_no_result():
    with ThreadPoolExecutor(3) as executor:
        assert_same_as_one_thread(executor=executor)
    assert_array_equal(*(GAMMA.gof(seed=1, n_jobs=jobs).replicates for jobs in (1, 3)))


def test_processes_change_no_result():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        assert_same_as_one_thread(executor=executor)


def test_dask_changes_no_result():
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert_same_as_one_thread(executor=client)


def test_progress_is_shown_when_asked_for(capsys):
    GAMMA.gof("ad", 99, seed=1).double_bootstrap(3, progress=True)
    assert "/297" in capsys.readouterr().err
