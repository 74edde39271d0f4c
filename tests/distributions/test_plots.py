import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import latinboot as lb
from distributions.laws import SECONDS, draw, wait
from latinboot.results.band import Band

GAMMA = lb.fit_distribution(SECONDS, "gamma")
AWKWARD = r"$\notacommand$ <b>"


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3), dpi=40).subplots()


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png")


@pytest.mark.parametrize(
    "plot",
    [
        lambda fit, ax: fit.plot(ax=ax),
        lambda fit, ax: fit.plot("cdf", ax),
        lambda fit, ax: fit.plot("qq", ax),
        lambda fit, ax: fit.gof("chi2", 199, seed=1).plot(ax),
    ],
)
def test_plots_keep_names_literal_and_settings_alone(plot, ax):
    before = dict(dict.items(mpl.rcParams))
    fit = lb.fit_distribution(pd.Series(SECONDS, name=AWKWARD), "gamma")
    assert plot(fit, ax) is ax
    render(ax)
    assert r"\$\notacommand\$ <b>" in ax.get_xlabel() + ax.get_ylabel() + ax.get_title()
    assert dict(dict.items(mpl.rcParams)) == before


def test_the_histogram_counts_values_beyond_its_axis(ax):
    lb.fit_distribution(np.append(draw("normal", 99), 1e6), "cauchy").plot(ax=ax)
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(0.99)
    assert "data (1 beyond the axis)" in ax.get_legend_handles_labels()[1]


def test_the_qq_plot_pairs_ordered_data_with_fitted_quantiles(ax):
    x, y = GAMMA.plot("qq", ax).collections[0].get_offsets().T
    assert_allclose(GAMMA.to_scipy().cdf(x), (np.arange(47) + 0.5) / 47)
    assert_allclose(y, np.sort(SECONDS))


def test_the_scatter_marks_the_same_points_on_either_axes(ax):
    other = Figure().subplots()
    moments = GAMMA.plot("scatter", ax, seed=1).collections[0].get_offsets()
    shape, scale = (
        GAMMA.plot("scatter", other, axes="original", seed=1).collections[0].get_offsets().T
    )
    assert len(moments) == 900
    assert_allclose(moments, np.column_stack([shape * scale, np.sqrt(shape) * scale]))
    assert (ax.get_xlabel(), other.get_xlabel()) == ("mean", "shape")


def test_the_null_law_marks_the_critical_value_and_the_statistic(ax):
    test = GAMMA.gof("ad", 999, seed=1)
    marks = [line.get_xdata()[0] for line in test.plot(ax, alpha=0.05).lines]
    assert marks == [test.critical_value(0.05), test.statistic]


def test_the_double_bootstrap_shows_each_critical_value(ax):
    double = GAMMA.gof("ad", 199, seed=1).double_bootstrap(4)
    assert_allclose(double.plot(ax).lines[4].get_xdata(), double.critical_values)


def test_a_band_is_drawn_over_the_data(ax):
    band = GAMMA.band("cdf", method="asymptotic")
    data, ribbon = band.plot(ax).collections
    assert len(data.get_offsets()) == 47
    heights = ribbon.get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (band.conf_low.min(), band.conf_high.max())


def test_an_unbounded_band_is_marked_and_keeps_a_finite_view(ax):
    with pytest.warns(lb.LatinbootWarning):
        band = GAMMA.band(wait, np.linspace(0, 0.17, 18), method="asymptotic")
    render(band.plot(ax))
    assert ax.get_legend_handles_labels()[1].count("unbounded") == 1
    assert np.isfinite(ax.get_ylim()).all()


def test_points_that_lie_on_no_line_get_a_bar_each(ax):
    points, y = pd.DataFrame({"g": [AWKWARD, "b"], "z": [1.0, 2.0]}), np.array([1.0, 2.0])
    render(Band(points, y, y - 1, y + 1, 0.95, "pointwise", "percentile", AWKWARD).plot(ax))
    assert [tick.get_text() for tick in ax.get_xticklabels()][1] == "b, 2"
    assert_allclose(ax.collections[0].get_segments(), [[[0, 0], [0, 2]], [[1, 1], [1, 3]]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: GAMMA.plot("pie"), "`kind`"),
        (lambda: GAMMA.plot("qq", bins=3), "takes no options"),
        (lambda: GAMMA.plot(ax=Figure()), "one Matplotlib axes"),
        (lambda: GAMMA.plot("scatter", terms=["mean"]), "two of"),
        (lambda: lb.fit_distribution(SECONDS, "exponential").plot("scatter"), "two estimated"),
    ],
)
def test_bad_requests_are_refused(call, words):
    with pytest.raises(lb.LatinbootError, match=words):
        call()
