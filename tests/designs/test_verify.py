import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latinboot as lb
from support import seeded, slow_frequency_order, slow_index_order


@seeded
@given(st.integers(3, 6), st.integers(2, 30), st.integers(0, 2**32))
def test_reports_agree_with_slow_counts(n, rows, seed):
    matrix = np.random.default_rng(seed).integers(n, size=(rows, n))
    report = lb.verify_balance(matrix)
    assert report.index_order == slow_index_order(matrix)
    assert report.frequency_order == slow_frequency_order(matrix)
    assert report.min_distance == min(
        ((a - b) ** 2).sum() for a, b in itertools.combinations(matrix, 2)
    )
    gaps = [
        np.abs(np.bincount(matrix[:, i] * n + matrix[:, j], minlength=n * n) - rows / n**2).max()
        for i, j in itertools.combinations(range(n), 2)
    ]
    worst = report.index_departures[2]
    assert worst.size == pytest.approx(max(gaps))
    assert np.all(matrix[:, worst.columns] == worst.units, axis=1).sum() == worst.found


def test_the_third_moments_of_every_possible_resample_balance():
    report = lb.verify_balance(list(itertools.product(range(4), repeat=4)))
    assert set(report.tidy()["status"]) == {"balanced"}


def test_changing_one_entry_fails_and_is_found():
    matrix = lb.resamples(7, "latin", n_resamples=49, seed=1).indices
    matrix[10, 3] = (matrix[10, 3] + 1) % 7
    report = lb.verify_balance(matrix)
    assert (report.index_order, report.frequency_order) == (0, 0)
    assert report.index_departures[1].columns == (3,)
    assert "not balanced" in repr(report)


def test_checks_too_large_are_not_run_and_not_passed():
    report = lb.resamples(251, "latin", n_resamples=251**2, seed=1).verify()
    assert (report.index_order, report.frequency_order) == (2, 2)
    assert report.index_departures[3] is None
    assert report.min_distance is None
    assert "not run" in repr(report)


@pytest.mark.parametrize(
    "bad",
    [[], [0, 1], [[0, 5]], [[0, 2]], [[-1, 0]], [[0.5, 1]], [[0, np.nan]], "ab", [[0], [0, 1]]],
)
def test_a_bad_matrix_is_refused(bad):
    with pytest.raises(lb.LatinbootError):
        lb.verify_balance(bad)
