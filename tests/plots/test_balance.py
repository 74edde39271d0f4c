"""The pictures of a design."""

import numpy as np
import pytest

import latinboot as lb


def test_mean_counts_are_those_of_the_frequencies():
    plan = lb.resamples(20, "ordinary", n_resamples=200, seed=1)
    np.testing.assert_allclose(plan.plot().lines[-1].get_ydata(), plan.frequencies.mean(axis=0))


def errors(n, design, n_resamples, **options):
    plan = lb.resamples(n, design, n_resamples=n_resamples, seed=1, **options)
    return plan.plot("pairs").images[0].get_array()


def test_pairs_are_exact_under_second_order_balance_alone():
    assert errors(11, "latin", 121).max() < 1e-12
    assert errors(11, "balanced", 121).max() > 0.1


def test_pairs_allow_for_strata():
    assert errors(6, "ordinary", 20_000, strata=list("ababbb")).max() < 0.04


def test_a_report_says_what_passed():
    report = lb.resamples(11, "balanced", n_resamples=121, seed=1).verify()
    ax, table = report.plot(), report.tidy()
    assert [bar.get_width() for bar in ax.patches] == list(table["largest_departure"].fillna(0))
    assert [text.get_text() == "balanced" for text in ax.texts] == list(
        table["status"] == "balanced"
    )


@pytest.mark.parametrize(("resample", "message"), [("wild", "no rows"), ("blocks", "neighbours")])
def test_counts_without_a_multinomial_law_are_refused(resample, message):
    fit = lb.bootstrap("dist ~ speed", lb.datasets.load("cars"), resample=resample, seed=1)
    with pytest.raises(lb.LatinbootError, match=message):
        fit.resamples.plot("pairs")
