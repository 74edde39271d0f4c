"""The picture of a regression's band."""

import numpy as np
import pandas as pd
import pytest

import latinboot as lb

CHICKS = lb.datasets.load("chickweight").assign(Diet=lambda d: "d" + d["Diet"].astype(str))


@pytest.fixture(scope="module")
def growth():
    return lb.bootstrap("weight ~ Time * Diet", CHICKS, cluster="Chick", n_resamples=1000, seed=1)


def test_each_level_has_a_curve_over_the_data(growth):
    band = growth.predict(pd.DataFrame({"Time": [20, 0, 10] * 2, "Diet": ["d1"] * 3 + ["d3"] * 3}))
    ax = band.plot()
    assert [line.get_label() for line in ax.lines] == ["at Diet = d1", "at Diet = d3"]
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), band.estimate[[4, 5, 3]])
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), CHICKS[["Time", "weight"]])


def test_scattered_points_are_not_joined(growth):
    band = growth.predict({"Time": [1, 5, 9], "Diet": ["d1", "d2", "d3"]})
    ax = band.plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1, d1", "5, d2", "9, d3"]
    assert [bar[1, 1] for bar in ax.collections[0].get_segments()] == list(band.conf_high)


def test_data_stand_beside_their_own_level():
    fit = lb.bootstrap("weight ~ Diet", CHICKS, n_resamples=1000, seed=1)
    x, y = fit.predict({"Diet": ["d4", "d2"]}).plot().collections[0].get_offsets().filled(np.nan).T
    assert list(y[np.abs(x) < 0.5]) == list(CHICKS.query("Diet == 'd4'")["weight"])


def test_survival_is_drawn_in_steps_when_every_event_time_is_known():
    fit = lb.bootstrap(
        "Surv(time, delta) ~ C(type)", lb.datasets.load("tongue"), n_resamples=1000, seed=1
    )
    ax = fit.predict({"type": [1, 2]}).plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "survival")
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post"] * 2
    coarse = fit.predict({"type": [1]}, times=[10, 50]).plot()
    assert coarse.lines[0].get_drawstyle() == "default"
