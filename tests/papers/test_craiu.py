"""Craiu, Efficient Bootstrap Resampling."""

import numpy as np
import pytest

import latinboot as lb
from support import ratio_margin, tollbooth


def permutations(values, design):
    """Each row of a group as a map of the units, read off the resamples."""
    n = len(values)
    plan = lb.resamples(n, design, n_resamples=40 * design.k, seed=1, influence=values)
    groups = plan.indices.reshape(40, design.k, n)
    maps = np.full((design.k, n), -1)
    for row in range(design.k):
        maps[row, groups[:, 0].ravel()] = groups[:, row].ravel()
    assert maps.min() == 0
    return maps


def variance_ratio(values, design):
    """His objective (6): the variance of a bootstrap mean over ordinary resampling's."""
    return values[permutations(values, design)].sum(axis=0).var() / (design.k * values.var())


@pytest.mark.parametrize(
    ("n", "second", "third"),
    [
        (7, [7, 5, 2, 4, 3, 1, 6], [6, 3, 5, 4, 2, 7, 1]),
        (6, [6, 4, 2, 3, 1, 5], [5, 3, 4, 2, 6, 1]),
        (8, [8, 6, 2, 5, 4, 3, 1, 7], [7, 3, 6, 4, 5, 2, 8, 1]),
    ],
)
def test_cycles_for_each_remainder(n, second, third):
    maps = permutations(np.arange(n), lb.Antithetic(3, "cycles")) + 1
    assert maps[1:].tolist() == [second, third]


@pytest.mark.parametrize(
    ("sigma", "pairs", "cycles", "rearranged"),
    [
        (1, 0.077, 0.47, 0.006),
        (2, 0.032, 0.37, 0.001),
        (4, 0.028, 0.35, 0.001),
        (20, 0.025, 0.35, 0.001),
    ],
)
def test_the_antithetic_table(sigma, pairs, cycles, rearranged):
    rng = np.random.default_rng(sigma)
    samples = rng.normal(3, sigma, (100, 50)) + rng.gamma(1, 1, (100, 50))
    for design, expected in [
        (lb.Antithetic(2), pairs),
        (lb.Antithetic(3, "cycles"), cycles),
        (lb.Antithetic(3), rearranged),
    ]:
        ratios = [variance_ratio(values, design) for values in samples]
        # The table's own figures are means of about 100 samples, rounded to three places.
        margin = 4 * np.std(ratios) * np.sqrt(2 / 100) + 0.0005
        assert np.mean(ratios) < expected + margin
        # The table rearranges from one start, and the best of several can only be lower.
        assert np.mean(ratios) > expected - margin or design == lb.Antithetic(3)


def test_the_toll_booth():
    seconds = tollbooth["seconds"].to_numpy()
    assert variance_ratio(seconds, lb.Antithetic(2)) == pytest.approx(0.17, abs=0.005)
    assert variance_ratio(seconds, lb.Antithetic(3)) < 0.02


def test_monte_carlo_errors_treat_a_group_as_one_draw():
    fits = [
        lb.bootstrap(
            "~ seconds", tollbooth, design="antithetic", control=False, n_resamples=300, seed=s
        )
        for s in range(200)
    ]
    spread = np.mean([fit.bias.iloc[0] ** 2 for fit in fits])
    stated = np.mean([fit.mc_error(method="normal")["bias"].iloc[0] ** 2 for fit in fits[:30]])
    assert spread < 0.02 * tollbooth["seconds"].var(ddof=0) / 47 / 300
    assert 1 / ratio_margin(200) < stated / spread < ratio_margin(200)
