import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import latinboot as lb
from support import seeded, slow_frequency_order, slow_index_order

seeds = st.integers(0, 2**64 - 1)


@pytest.mark.parametrize("n", [2, 3, 4, 7, 8, 9, 16, 25, 27])
def test_exact_latin_reaches_second_order(n):
    plan = lb.resamples(n, design="latin", n_resamples=n * n, seed=n)
    assert plan.indices.shape == (n * n, n)
    assert slow_index_order(plan.indices) == plan.verify().index_order >= 2
    assert slow_frequency_order(plan.indices) == plan.verify().frequency_order == 2


@settings(seeded, max_examples=15)
@given(st.sampled_from([3, 4, 5, 7, 8]), seeds)
def test_the_cube_reaches_third_order(n, seed):
    plan = lb.resamples(n, design="cube", n_resamples=n**3, seed=seed)
    report = plan.verify()
    assert slow_index_order(plan.indices) == report.index_order == 3
    assert report.frequency_departures[3].balanced


@seeded
@given(st.integers(2, 30), st.integers(2, 1300), seeds)
def test_balanced_counts_for_any_budget(n, budget, seed):
    plan = lb.resamples(n, design="balanced", n_resamples=budget, seed=seed)
    assert len(plan) == budget
    assert slow_frequency_order(plan.indices) >= 1


@seeded
@given(st.integers(2, 20), st.integers(1, 40), seeds)
def test_residuals_get_balanced_columns(n, stacks, seed):
    plan = lb.resamples(n, "balanced", n_resamples=n * stacks + 1, seed=seed, resample="residuals")
    assert len(plan) == n * stacks
    assert slow_index_order(plan.indices) >= 1


@pytest.mark.parametrize(
    ("n", "complements"),
    [(n, False) for n in [*range(2, 33), 34, 36, 38, 40, 44, 49, 50, 52, 81, 125]]
    + [(n, True) for n in (6, 7, 9, 15, 16, 27)],
)
def test_bibd_balances_counts_in_about_2n(n, complements):
    budget = 2 * n * (1 + complements)
    plan = lb.resamples(n, design=lb.Bibd(complements=complements), n_resamples=budget, seed=n)
    assert len(plan) == budget
    assert slow_frequency_order(plan.indices) == plan.verify().frequency_order == 2


def test_bibd_takes_n_resamples_for_three_mod_four():
    assert lb.resamples(27, "bibd", n_resamples=27, seed=1).verify().frequency_order == 2


def test_bibd_cycles_are_relabelled():
    first, second = lb.resamples(11, "bibd", n_resamples=22, seed=1).frequencies.reshape(2, 11, 11)
    assert set(map(tuple, first)) != set(map(tuple, second))


@pytest.mark.parametrize(
    ("n", "design", "budget", "words"),
    [
        (46, "bibd", 1000, "no construction for n = 46.*latin"),
        (1001, "bibd", 10_000, "no construction.*latin"),
        (12, "bibd", 20, "n_resamples=24"),
        (7, "cube", 300, "n_resamples=343"),
        (6, "cube", 300, "prime power.*latin"),
        (5, lb.Bibd([[0, 0, 1, 2, 3]]), 50, "not balanced"),
        (6, lb.Bibd([[0, 0, 1, 2, 3]]), 50, "must hold n = 6"),
        (5, lb.Bibd([[0, 0, 1, 2, 3], [0, 0, 0, 1, 2]], complements=True), 50, "no complement"),
        (5, "importance", 500, "bootstrap"),
        (5, "latn", 500, "Did you mean 'latin'"),
        (10**5, lb.Latin(screen=100), 10_000, "limit"),
        (1, "latin", 100, "`n` must be"),
        (5, "latin", 10**12, "limit"),
    ],
)
def test_impossible_designs_name_the_fix(n, design, budget, words):
    with pytest.raises(lb.LatinbootError, match=words):
        lb.resamples(n, design, n_resamples=budget)


def test_a_matrix_too_big_for_memory_is_refused_but_streams():
    plan = lb.resamples(10**6, "balanced", n_resamples=10**6 + 1, seed=1)
    with pytest.raises(lb.LatinbootError, match=r"GB.*Iterate"):
        _ = plan.indices
    assert next(iter(plan)).shape == (10**6,)


@pytest.mark.parametrize(
    ("n", "design", "budget", "resample", "form"),
    [
        (4, "latin", 16, "cases", "exact"),
        (4, "latin", 9, "cases", "by split"),
        (4, "latin", 9, "residuals", "by draw"),
        (4, "latin", 8, "residuals", "by draw"),
        (4, "balanced", 8, "cases", "column"),
        (4, "ordinary", 5, "cases", "independent"),
        (4, "antithetic", 6, "cases", "rearranged"),
    ],
)
def test_each_single_row_is_an_ordinary_resample(n, design, budget, resample, form):
    plans = [
        lb.resamples(n, design, n_resamples=budget, seed=s, resample=resample) for s in range(2560)
    ]
    assert form in plans[0].balance
    codes = np.array([plan.indices[[0, -1]] @ n ** np.arange(n) for plan in plans])
    for row in codes.T:
        assert stats.chisquare(np.bincount(row, minlength=n**n)).pvalue > 1e-4


@pytest.mark.parametrize("design", ["latin", "ordinary"])
def test_counts_across_many_tiles_are_multinomial(design):
    n = 5000
    influence = np.random.default_rng(0).standard_t(3, size=n)
    counts = lb.resamples(n, design, n_resamples=200, seed=1, influence=influence).frequencies
    assert np.all(counts.sum(axis=1) == n)
    found = np.bincount(np.minimum(counts.ravel(), 6))
    shares = np.append(stats.binom.pmf(range(6), n, 1 / n), stats.binom.sf(5, n, 1 / n))
    assert stats.chisquare(found, shares * counts.size).pvalue > 1e-4
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 1e-4


@pytest.mark.parametrize("design", ["ordinary", "balanced", "latin", "antithetic"])
@pytest.mark.parametrize("resample", ["cases", "residuals"])
def test_each_position_stays_in_its_stratum(design, resample):
    strata = np.array(list("abacbbacbbaaac"))
    plan = lb.resamples(14, design, n_resamples=300, seed=1, strata=strata, resample=resample)
    assert np.all(strata[plan.indices] == strata)
    assert np.array_equal(list(plan), plan.indices)


@pytest.mark.parametrize("kind", [lb.Latin, lb.Balanced])
def test_screening_keeps_balance_and_pushes_rows_apart(kind):
    def report(screen, seed):
        return lb.resamples(7, kind(screen=screen), n_resamples=49, seed=seed).verify()

    pairs = [(report(1, seed), report(20, seed)) for seed in range(20)]
    assert all(b.index_order == a.index_order >= 1 for a, b in pairs)
    gains = [b.min_distance - a.min_distance for a, b in pairs]
    assert min(gains) >= 0
    assert np.mean(gains) > 1


@seeded
@given(st.integers(2, 40), st.integers(2, 6), st.booleans(), seeds)
def test_antithetic_groups_are_permutations_of_one_resample(n, k, cycles, seed):
    design = lb.Antithetic(k, "cycles" if cycles and k < 4 else "rearranged")
    influence = np.random.default_rng(seed).normal(size=n)
    groups = lb.resamples(
        n, design, n_resamples=30 * k, seed=seed, influence=influence
    ).indices.reshape(30, k, n)
    for image in groups.transpose(1, 0, 2)[1:]:
        pairs = set(zip(groups[:, 0].ravel(), image.ravel(), strict=True))
        assert len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def test_large_balanced_blocks_are_a_shuffle_of_copies():
    n, rows, size = 13_000, 4, 1000
    counts = np.array(
        [lb.resamples(n, "balanced", n_resamples=rows, seed=s).frequencies for s in range(150)]
    )
    assert np.all(counts.sum(axis=1) == rows)
    for row in (0, 2):
        found = np.bincount(counts[:, row].ravel())
        shares = stats.hypergeom.pmf(range(rows + 1), n * rows, rows, n)
        assert stats.chisquare(found, shares * found.sum()).pvalue > 1e-4
    # The draws in a long run of units vary as draws from the whole urn do.
    for units in (size, n // 3, 2 * n // 3):
        law = stats.hypergeom(n * rows, units * rows, n)
        squares = (counts[:, 0, :units].sum(axis=1) - law.mean()) ** 2 / law.var()
        assert 1e-4 < stats.chi2.cdf(squares.sum(), len(squares)) < 1 - 1e-4
