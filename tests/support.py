"""Data and slow, obvious oracles that the tests share."""

import itertools
import warnings
from collections import Counter
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, settings

import latinboot as lb

cars, chickweight, engel, law, mroz, nile, pairs11, tollbooth, tongue = map(
    lb.datasets.load, lb.datasets.names()
)

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


@contextmanager
def quietly():
    with warnings.catch_warnings(action="ignore", category=lb.LatinbootWarning):
        yield


def linear_data(n, predictors=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(predictors, n))
    y = 1 + 0.5 * x.sum(axis=0) + rng.normal(size=n) * (1 + 0.3 * np.abs(x[0]))
    return pd.DataFrame({"y": y, **{f"x{j + 1}": column for j, column in enumerate(x)}})


def slow_index_order(indices):
    rows, n = indices.shape
    for order in (1, 2, 3):
        for columns in itertools.combinations(range(n), order):
            counts = Counter(map(tuple, indices[:, columns].tolist()))
            if len(counts) != n**order or set(counts.values()) != {rows // n**order}:
                return order - 1
    return min(3, n)


def slow_frequency_order(indices):
    rows, n = indices.shape
    counts = np.array([[row.count(unit) for unit in range(n)] for row in indices.tolist()])
    if np.any(counts.sum(axis=0) != rows):
        return 0
    return 2 if np.all(n * (counts.T @ counts) == rows * (n - 1 + n * np.eye(n, dtype=int))) else 1


def exact_least_squares(x, y):
    """The normal equations in rational arithmetic."""
    rows = np.array([[Fraction(v) for v in row] for row in np.column_stack([x, y]).tolist()])
    system = rows[:, :-1].T @ rows
    for i in range(len(system)):
        system[i] = system[i] / system[i, i]
        for j in set(range(len(system))) - {i}:
            system[j] = system[j] - system[j, i] * system[i]
    return system[:, -1].astype(float)


def ratio_margin(repeats, z=3.5):
    """The factor within which a ratio of two mean squares, each of `repeats`, is measured."""
    return np.exp(z * 2 / np.sqrt(repeats))
