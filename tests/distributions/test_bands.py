import math
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import latinboot as lb
from distributions.laws import FAMILIES, SECONDS, TRUTHS, assert_rate, draw, fitted, law, wait
from latinboot.distributions.refits import Simulation
from latinboot.distributions.region import Ellipse

GAMMA = lb.fit_distribution(SECONDS, "gamma")
RATES = np.linspace(0, 0.1, 6)
EVERY_BAND = [
    {"kind": kind, "method": method, "n_resamples": 999, "seed": 1}
    for kind in ("pointwise", "bonferroni", "simultaneous")
    for method in ("asymptotic", "bootstrap")
]


def limits(band):
    return np.array([band.conf_low, band.conf_high])


def test_a_straight_line_gets_scheffes_band():
    fit, x = fitted("gumbel"), np.linspace(-3, 3, 13)
    band = fit.band(
        lambda x, loc, scale: loc + scale * x, x, method="asymptotic", parametrization="original"
    )
    design = np.column_stack([np.ones_like(x), x])
    margin = np.sqrt(stats.chi2.ppf(0.95, 2) * np.diag(design @ fit.cov().to_numpy() @ design.T))
    assert_allclose(limits(band), design @ fit.params + np.outer([-1, 1], margin), rtol=1e-7)


def test_a_plane_in_three_parameters_gets_scheffes_band():
    fit, x = lb.fit_distribution(SECONDS, stats.genextreme), np.array([-2.0, 0.5, 3.0])
    band = fit.band(
        lambda x, c, loc, scale: c * x**2 + loc + scale * x,
        x,
        method="asymptotic",
        parametrization="original",
    )
    design = np.column_stack([x**2, np.ones_like(x), x])
    margin = np.sqrt(stats.chi2.ppf(0.95, 3) * np.diag(design @ fit.cov().to_numpy() @ design.T))
    assert_allclose(limits(band), design @ fit.params + np.outer([-1, 1], margin), rtol=1e-6)


@pytest.mark.parametrize(
    ("curve", "method"), [("cdf", "cdf"), ("survival", "sf"), ("pdf", "pdf"), ("quantile", "ppf")]
)
def test_built_in_curves_match_a_dense_search_of_the_ellipse(curve, method):
    fit = fitted("normal", 25)
    x = np.array([0.02, 0.5, 0.9]) if curve == "quantile" else np.array([-2.0, 2.5, 3.0, 6.0])
    angle, radius = np.meshgrid(np.linspace(0, 2 * np.pi, 2_000), np.linspace(0, 1, 21))
    radius = radius * np.sqrt(stats.chi2.ppf(0.95, 2))
    loc = fit.params["loc"] + fit.params["scale"] * radius * np.cos(angle) / 5
    scale = fit.params["scale"] * np.exp(radius * np.sin(angle) / np.sqrt(50))
    values = getattr(stats.norm, method)(x[:, None], loc.ravel(), scale.ravel())
    band = fit.band(curve, x, method="asymptotic")
    assert_allclose(limits(band), [values.min(axis=1), values.max(axis=1)], rtol=1e-4)
    assert_allclose(band.estimate, getattr(fit.to_scipy(), method)(x))


def test_an_extreme_inside_the_region_is_found():
    band = GAMMA.band(
        lambda x, a, b: x - (a - 9) ** 2 - (b - 0.65) ** 2, [1.0], method="asymptotic"
    )
    assert band.conf_high[0] == pytest.approx(1, abs=1e-6)


def test_the_bootstrap_band_is_the_limit_of_chengs_extremes_over_points():
    count = 20_000
    shape, scale = GAMMA.bootstrap(count, seed=1).replicates.to_numpy().T
    a, b = GAMMA.params
    jacobian = np.array([[b, a], [b / (2 * np.sqrt(a)), np.sqrt(a)]])
    information = np.linalg.inv(jacobian @ GAMMA.cov().to_numpy() @ jacobian.T)
    gaps = np.column_stack([shape * scale - a * b, np.sqrt(shape) * scale - np.sqrt(a) * b])
    kept = np.argsort(((gaps @ information) * gaps).sum(axis=1))[: int(0.9 * count)]
    values = wait(0.1, shape[kept], scale[kept])
    band = GAMMA.band(wait, 0.1, 0.90, n_resamples=count, seed=1)
    assert 0 <= values.min() - band.conf_low[0] < 0.02
    assert 0 <= band.conf_high[0] - values.max() < 0.04


def test_pointwise_limits_are_order_statistics_of_the_bootstrap():
    shape, scale = GAMMA.bootstrap(999, seed=1).replicates.to_numpy().T
    values = np.sort(wait(RATES, shape[:, None], scale[:, None]), axis=0)
    band = GAMMA.band(wait, RATES, 0.90, kind="pointwise", n_resamples=999, seed=1)
    assert_allclose(limits(band), values[[49, 949]])


@pytest.mark.parametrize("method", ["asymptotic", "bootstrap"])
def test_bonferroni_shares_the_error_among_the_points(method):
    joint = GAMMA.band(wait, RATES, 0.88, kind="bonferroni", method=method, seed=1)
    single = GAMMA.band(wait, RATES, 0.98, kind="pointwise", method=method, seed=1)
    assert_allclose(limits(joint), limits(single))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_region_holds_the_truth_at_about_its_level(family):
    """A band holds the whole true curve whenever its region holds the true parameters."""
    truth, hits = np.array([list(TRUTHS[family].values())]), []
    for seed, sample in enumerate(draw(family, (200, 50), seed=2)):
        model = lb.fit_distribution(sample, family).model
        points, _ = Simulation.of(49, seed, 1, None, None).estimates(model)
        shape = Ellipse.likelihood_based(model, model.family.coordinates(model), points)
        hits.append(shape.distances(truth)[0] <= shape.holding(points, 0.90).radius)
    assert_rate(hits, 0.90)


@pytest.mark.parametrize(
    ("family", "n", "method"), [("gamma", 50, "bootstrap"), ("weibull", 5, "pivot")]
)
def test_a_simultaneous_band_holds_the_whole_curve(family, n, method):
    shares, hits = np.linspace(0.001, 0.999, 5), []
    x = law(family).ppf(shares)
    for seed, sample in enumerate(draw(family, (60, n), seed=3)):
        fit = lb.fit_distribution(sample, family)
        band = fit.band("cdf", x, 0.80, method=method, n_resamples=199, seed=seed)
        hits.append(((band.conf_low <= shares) & (shares <= band.conf_high)).all())
    assert_rate(hits, 0.80)


def test_a_pointwise_pivot_band_is_the_noncentral_t_tolerance_limit():
    y, count = draw("normal", 6), 99_999
    fit = lb.fit_distribution(y, "normal")
    band = fit.band(
        "quantile", 0.9, 0.90, kind="pointwise", method="pivot", n_resamples=count, seed=1
    )
    t = (limits(band).ravel() - y.mean()) / stats.sem(y)
    levels = stats.nct.cdf(t, 5, stats.norm.ppf(0.9) * np.sqrt(6))
    assert_allclose(levels, [0.05, 0.95], atol=4 * np.sqrt(0.05 * 0.95 / count))


@pytest.mark.parametrize("options", EVERY_BAND)
def test_a_pole_in_the_region_opens_the_band_there_alone(options):
    with pytest.warns(lb.LatinbootWarning, match="unbounded") as caught:
        band = GAMMA.band(wait, [0.1, 0.165, 1 / SECONDS.mean(), 0.18], 0.90, **options)
    assert len(caught) == 1
    assert np.isfinite(limits(band)[:, 0]).all()
    assert_array_equal(limits(band)[:, 1:], [[-np.inf] * 3, [np.inf] * 3])
    assert "unbounded" in repr(band)


def test_the_band_opens_exactly_where_the_region_reaches_the_pole():
    reach = np.sqrt(stats.chi2.ppf(0.90, 2) / (47 * GAMMA.params["shape"]))
    x = np.array([1 - 1e-5, 1 + 1e-5]) / (SECONDS.mean() * (1 + reach))
    with pytest.warns(lb.LatinbootWarning, match="unbounded"):
        band = GAMMA.band(wait, x, 0.90, method="asymptotic")
    assert np.isinf(band.conf_high).tolist() == [False, True]


@pytest.mark.parametrize(
    ("curve", "open_below", "open_above"),
    [
        (lambda x, a, b: x / (a - 10) ** 2, False, True),
        (lambda x, a, b: np.log(abs(b - 0.7)) * x, True, False),
        (lambda x, a, b: 100 * a * b + 1e-3 * x / (b - 0.7), True, True),
        (lambda x, a, b: x / ((a - 10) ** 2 + (a * b - 5.9) ** 2), False, True),
        (lambda x, a, b: np.where(a < 11, x * a, np.inf), False, True),
        (lambda x, a, b: x * math.sqrt(11 - a), True, True),
        (lambda x, a, b: x * (a > 10), False, False),
        (lambda x, a, b: -x * np.sqrt(abs(a - 10)), False, False),
        (lambda x, a, b: x / (1e-4 + (a - 10) ** 2), False, False),
        (lambda x, a, b: np.exp(60 * x * a * b), False, False),
        (lambda x, a, b: (x * a) / a, False, False),
        (lambda x, a, b: 1 - stats.gamma.cdf(36 * x, a, scale=b), False, False),
    ],
)
def test_poles_are_told_from_steep_but_bounded_curves(curve, open_below, open_above):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("always", lb.LatinbootWarning)
        band = GAMMA.band(curve, [1.0], method="asymptotic")
    assert np.isinf(limits(band)).ravel().tolist() == [open_below, open_above]
    assert len(caught) == (open_below or open_above)


def test_replicates_past_a_distant_pole_are_mentioned():
    with pytest.warns(lb.LatinbootWarning, match="just outside"):
        band = GAMMA.band(wait, 0.15, 0.90, kind="pointwise", seed=1)
    assert np.isfinite(limits(band)).all()


def for_numbers(x, shape, scale):
    return wait(float(x), float(shape), float(scale)) if x > 0 else 0.0


def for_a_grid(x, shape, scale):
    return [wait(rate, float(shape), float(scale)) for rate in x]


def misleading_on_arrays(x, shape, scale):
    return wait(x, np.max(shape), scale)


@pytest.mark.parametrize("curve", [for_numbers, for_a_grid, misleading_on_arrays])
@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_a_function_need_not_broadcast(curve, kind):
    options = {"kind": kind, "n_resamples": 199, "seed": 1}
    expected = GAMMA.band(wait, [0.0, 0.1], **options)
    assert_allclose(limits(GAMMA.band(curve, [0.0, 0.1], **options)), limits(expected), rtol=1e-9)


def test_a_users_parametrization_replaces_the_default():
    moments = lb.Parametrization(
        lambda shape, scale: {"m": shape * scale, "s": math.sqrt(shape) * scale},
        lambda m, s: {"scale": s * s / m, "shape": (m / s) ** 2},
    )
    default, same, other = (
        GAMMA.band(wait, 0.1, method="asymptotic", parametrization=given)
        for given in (None, moments, "original")
    )
    assert_allclose(limits(same), limits(default), rtol=1e-8)
    assert "(m, s)" in same.method
    assert other.conf_low[0] < default.conf_low[0] - 0.1


@pytest.mark.parametrize("family", ["gamma", "weibull", "cauchy"])
@pytest.mark.parametrize("options", EVERY_BAND)
def test_units_do_not_change_a_band(family, options):
    plain, scaled = (
        lb.fit_distribution(SECONDS * c, family).band("cdf", np.array([4, 8]) * c, **options)
        for c in (1, 1e-9)
    )
    assert_allclose(limits(scaled), limits(plain), rtol=1e-6)


def test_a_fixed_parameter_leaves_one_degree_of_freedom():
    fit = lb.fit_distribution(SECONDS, "normal", fixed={"scale": 2})
    band = fit.band(lambda x, loc, scale: loc + x * scale, 0, method="asymptotic")
    assert_allclose(
        limits(band).ravel(), stats.norm.interval(0.95, SECONDS.mean(), 2 / np.sqrt(47))
    )


def test_delta_limits_of_a_probability_are_cut_aloud():
    band = GAMMA.band("cdf", [1.0, 14.0], kind="pointwise", method="asymptotic")
    assert (band.conf_low[0], band.conf_high[1]) == (0, 1)
    assert "limits are cut" in repr(band)


def test_a_region_that_leaves_the_parameter_space_warns():
    with pytest.warns(lb.LatinbootWarning, match="outside the parameter space"):
        band = fitted("gamma", 3).band("cdf", 4, 0.99, method="asymptotic")
    assert 0 <= band.conf_low[0] < band.estimate[0] < band.conf_high[0] <= 1


def test_a_small_sample_gets_a_footnote_unless_the_band_is_exact():
    fit = fitted("weibull", 10)
    assert "only 10 values" in repr(fit.band("cdf", 2, n_resamples=199))
    assert fit.band("cdf", 2, method="pivot", n_resamples=199).notes == ()


def test_a_band_is_tidy_and_pickles():
    band = pickle.loads(pickle.dumps(GAMMA.band(lambda x, a, b: a * x, RATES, method="asymptotic")))
    assert list(band.tidy()) == ["x", "estimate", "conf_low", "conf_high"]
    assert_array_equal(band.tidy()["x"], RATES)


@pytest.mark.parametrize(
    ("curve", "x", "options", "words"),
    [
        ("cfd", 1, {}, "Did you mean 'cdf'"),
        ("quantile", [0.5, 1], {}, "strictly between 0 and 1"),
        ("cdf", [], {}, "one or more"),
        ("cdf", [np.nan], {}, "finite"),
        ("cdf", "five", {}, "sequence of numbers"),
        ("cdf", 1, {"kind": "joint"}, "`kind`"),
        ("cdf", 1, {"method": "pivot"}, "location-scale"),
        ("cdf", range(50), {"kind": "bonferroni", "n_resamples": 999}, "at least 1,999"),
        ("cdf", 1, {"kind": "pointwise", "parametrization": "original"}, "Leave it out"),
        ("cdf", 1, {"parametrization": "logs"}, "lb.Parametrization"),
        ("cdf", 1, {"parametrization": lb.Parametrization(max, max)}, "2 coordinates"),
        (
            "cdf",
            1,
            {"parametrization": lb.Parametrization(lambda a, b: (a, b), lambda a, b: (b, a))},
            "does not undo",
        ),
        (wait, None, {}, "`x` is missing"),
        (lambda shape, scale: shape, 1, {}, r"called with \(x, shape, scale\)"),
        (lambda x, a, b: {}[x], [1, 2], {}, "failed at the estimates"),
        (lambda x, a, b: math.log(-a), [1, 2], {}, "ValueError"),
        (lambda x, a, b: a * np.cumsum(x), [1, 2], {}, "must not depend on the others"),
    ],
)
def test_bad_requests_are_refused(curve, x, options, words):
    with pytest.raises(lb.LatinbootError, match=words):
        GAMMA.band(curve, x, **options)
