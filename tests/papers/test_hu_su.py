"""Hu and Su (2008), tables 1 and 3."""

import numpy as np
import pytest

import latinboot as lb
from support import law, quietly, tongue

CALLS = {
    "tongue": {
        "formula": "Surv(time, delta) ~ aneuploid",
        "data": tongue.eval("aneuploid = type == 1"),
        "family": lb.Cox(ties="breslow"),
    },
    "law": {"formula": "GPA ~ LSAT", "data": law, "stat": "corr"},
}
# The quantile, and the mean squared error of 2,000 ordinary resamples, as printed.
TABLES = [
    ("tongue", 0.05, -0.9457, 1.78e-4),
    ("tongue", 0.025, -1.0417, 4.83e-4),
    ("tongue", 0.005, -1.2413, 0.0017),
    ("tongue", 0.0005, -1.4964, 0.0280),
    ("law", 0.05, 0.5230, 6.19e-5),
    ("law", 0.025, 0.4595, 1.08e-4),
    ("law", 0.005, 0.3227, 4.12e-4),
    ("law", 0.0005, 0.1503, 0.0120),
]


def test_the_cox_estimate():
    fit = lb.bootstrap(**CALLS["tongue"], n_resamples=100, seed=1)
    assert fit.estimate.iloc[0] == pytest.approx(-0.460954, abs=1e-6)


@pytest.mark.parametrize("method", ["adaptive", "svm", "tilt"])
@pytest.mark.parametrize(("name", "p", "quantile", "ordinary_error"), TABLES)
def test_the_quantiles(name, p, quantile, ordinary_error, method):
    design, repeats = lb.Importance(probs=p, method=method), 16
    with quietly():
        fits = [
            lb.bootstrap(**CALLS[name], design=design, n_resamples=2000, seed=s)
            for s in range(repeats)
        ]
        found = np.array([fit.quantile(p).iloc[0] for fit in fits])
    assert {fit.n_resamples for fit in fits} == {2000}
    # The paper's quantiles come from a million ordinary resamples.
    error = np.sqrt(found.var(ddof=1) / repeats + ordinary_error / 500)
    assert found.mean() == pytest.approx(quantile, abs=4 * error)
    if method == "adaptive":
        assert found.var() < ordinary_error / 2
