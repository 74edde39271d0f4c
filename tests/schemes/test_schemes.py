import itertools

import numpy as np
import pytest
import statsmodels.formula.api as smf
from arch import bootstrap as arch
from numpy.testing import assert_allclose

import latinboot as lb
from support import cars, chickweight, linear_data, mroz, nile, quietly


def assert_errors_match(fit, expected, their_resamples=np.inf):
    """Within four standard errors of ordinary resampling, which no design here exceeds."""
    assert_allclose(
        fit.std_error, expected, rtol=4 * np.sqrt((1 / fit.n_resamples + 1 / their_resamples) / 2)
    )


def test_the_chickweight_cluster_value_from_r():
    fit = lb.bootstrap("weight ~ Time", chickweight, stat="slope", cluster="Chick", seed=1)
    assert fit.std_error["Time"] == pytest.approx(0.528, abs=4 * 0.528 / np.sqrt(400_000) + 0.0005)
    assert fit.resamples.indices.shape == (9610, 50)


def test_strata_hold_their_sizes_with_and_without_clusters():
    diets = chickweight.groupby("Chick")["Diet"].first().to_numpy()
    fit = lb.bootstrap(
        "~ weight", chickweight, strata="Diet", cluster="Chick", n_resamples=99, seed=1
    )
    assert np.all(diets[fit.resamples.indices] == diets)
    fit = lb.bootstrap("~ weight", chickweight, strata="Diet", control=False, seed=1)
    within = chickweight["weight"] - chickweight.groupby("Diet")["weight"].transform("mean")
    assert_errors_match(fit, np.sqrt((within**2).sum()) / 578)


@pytest.mark.parametrize("weights", ["rademacher", "mammen", "webb"])
@pytest.mark.parametrize("cluster", [None, "Chick"])
def test_wild_errors_match_hc0_and_cr0(weights, cluster):
    options = {
        "cov_type": "cluster",
        "cov_kwds": {"groups": chickweight["Chick"], "use_correction": False},
    }
    expected = (
        smf.ols("weight ~ Time", chickweight)
        .fit(**(options if cluster else {"cov_type": "HC0"}))
        .bse
    )
    off, on = (
        lb.bootstrap(
            "weight ~ Time",
            chickweight,
            resample=lb.Wild(weights),
            cluster=cluster,
            control=c,
            seed=1,
        )
        for c in (False, True)
    )
    assert_errors_match(off, expected)
    assert_allclose((off if weights == "rademacher" else on).std_error, expected, rtol=1e-9)


def test_leverage_rescaling_gives_hc2_and_modified_residuals():
    theirs = smf.ols("dist ~ speed", cars).fit()
    wild = lb.bootstrap(
        "dist ~ speed", cars, resample=lb.Wild(leverage=True), control=False, seed=1
    )
    assert_allclose(wild.std_error, theirs.HC2_se)
    modified = theirs.resid / np.sqrt(1 - theirs.get_influence().hat_matrix_diag)
    fit = lb.bootstrap(
        "dist ~ speed", cars, resample=lb.Residuals(leverage=True), control=False, seed=1
    )
    assert_errors_match(fit, theirs.bse * modified.std(ddof=0) / np.sqrt(theirs.scale))


def test_few_clusters_use_every_sign_pattern_and_the_test_matches_a_slow_one():
    data = linear_data(48, 2).assign(g=np.arange(48) % 8)
    with pytest.warns(lb.LatinbootWarning, match="only 8 clusters"):
        fit = lb.bootstrap("y ~ x1 + x2", data, resample="wild", cluster="g", seed=1)
    assert len(np.unique(fit.resamples.indices, axis=0)) == fit.n_resamples == 256
    assert (fit.mc_error() == 0).all(axis=None)
    x, y, null = np.column_stack([np.ones(48), data[["x1", "x2"]]]), data["y"].to_numpy(), 0.3
    solve = np.linalg.pinv(x)

    def t(response):
        scores = np.bincount(data["g"], solve[1] * (response - x @ solve @ response))
        return (solve[1] @ response - null) / np.linalg.norm(scores)

    others = x[:, [0, 2]]
    fitted = null * x[:, 1] + others @ np.linalg.pinv(others) @ (y - null * x[:, 1])
    pivots = np.array(
        [
            t(fitted + np.array(signs)[data["g"]] * (y - fitted))
            for signs in itertools.product([-1, 1], repeat=8)
        ]
    )
    found = fit.wild_test(null).loc["x1"]
    assert found["statistic"] == pytest.approx(t(y))
    assert found["p_value"] == np.mean(np.abs(pivots) >= abs(t(y)) - 1e-9)


def test_the_parametric_studentized_interval_is_student_s():
    data = cars[::5]
    fit = lb.bootstrap("dist ~ speed", data, resample="parametric", n_resamples=40_000, seed=1)
    gaps = (
        fit.ci(method="studentized").to_numpy()
        - smf.ols("dist ~ speed", data).fit().conf_int().to_numpy()
    )
    assert np.all(np.abs(gaps) < 4 * fit.mc_error(method="studentized").iloc[:, 2:])


def test_parametric_glms_keep_trials_and_offsets():
    import statsmodels.api as sm

    data = mroz.assign(hits=mroz["k618"] * 3, misses=mroz["age"])
    for formula, family, theirs in [
        (
            "cbind(hits, misses) ~ inc",
            "binomial",
            smf.glm("hits + misses ~ inc", data, family=sm.families.Binomial()),
        ),
        (
            "k618 ~ inc + offset(log(age))",
            "poisson",
            smf.glm("k618 ~ inc", data, family=sm.families.Poisson(), exposure=data["age"]),
        ),
    ]:
        fit = lb.bootstrap(
            formula, data, family=family, resample="parametric", n_resamples=2048, seed=1
        )
        assert_errors_match(fit, theirs.fit().bse)


@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        ("moving", arch.MovingBlockBootstrap),
        ("circular", arch.CircularBlockBootstrap),
        ("stationary", arch.StationaryBootstrap),
    ],
)
def test_blocks_match_arch(kind, peer):
    flow = nile["flow"].to_numpy(dtype=float)
    theirs = peer(7, flow, seed=1).apply(np.mean, 10_000)
    for control in (False, True):
        fit = lb.bootstrap("~ flow", nile, resample=lb.Blocks(7, kind), control=control, seed=1)
        assert_errors_match(fit, theirs.std(), 10_000)
        assert fit.bias.iloc[0] == pytest.approx(
            theirs.mean() - flow.mean(), abs=4 * theirs.std() * np.sqrt(2 / 9000)
        )
    assert_allclose(fit.replicates["flow"], flow[fit.resamples.indices].mean(axis=1))


@pytest.mark.parametrize("kind", ["circular", "stationary"])
def test_the_automatic_length_is_near_the_best_for_an_autoregression(kind):
    from scipy.signal import lfilter

    n, rho, rng = 4000, 0.6, np.random.default_rng(1)
    series = lfilter([1], [1, -rho], rng.normal(size=(20, n)))
    fits = [
        lb.bootstrap("~ y", {"y": y}, resample=lb.Blocks(kind=kind), n_resamples=2) for y in series
    ]
    best = (n * (2 * rho / (1 - rho**2)) ** 2 * (1.5 if kind == "circular" else 1)) ** (1 / 3)
    lengths = [fit._experiment.scheme.length for fit in fits]
    # The rule's taper makes it a little short; the loss is flat near the best length.
    assert 0.75 * best < np.mean(lengths) < 1.15 * best


def test_a_stratum_of_one_row_runs_with_a_warning():
    with pytest.warns(lb.LatinbootWarning, match="1 stratum or group has one row"):
        fit = lb.bootstrap("~ y", linear_data(20).assign(s=[0] + [1] * 19), strata="s", seed=1)
    assert (fit.resamples.frequencies[:, 0] == 1).all()


def test_when_no_array_fits_the_design_says_so():
    with quietly():
        fit = lb.bootstrap(
            "y ~ x1", linear_data(600), resample="residuals", n_resamples=500, seed=1
        )
    assert fit.glance().loc[0, "design"] == "balanced"
    assert "No orthogonal array" in repr(fit)
