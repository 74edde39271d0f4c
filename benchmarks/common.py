"""Shared by the benchmarks: simulated data, summaries and printed tables."""

import argparse
import warnings

import numpy as np
import pandas as pd

import latinboot as lb

warnings.simplefilter("ignore", lb.LatinbootWarning)

PROBS = [0.0005, 0.025, 0.5, 0.975, 0.9995]
SUMMARIES = ["bias", "std_error", *(f"{p * 100:g}%" for p in PROBS)]


def repeats(default: int) -> int:
    """The number of seeds, which the command line can change."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--repeats", type=int, default=default)
    return int(parser.parse_known_args()[0].repeats)


def regression(n: int, predictors: int = 1, seed: int = 0) -> tuple[str, pd.DataFrame]:
    """Normal predictors, and errors whose spread grows with the first of them."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(predictors, n))
    y = 1 + 0.5 * x.sum(axis=0) + rng.normal(size=n) * (1 + 0.3 * np.abs(x[0]))
    columns = {f"x{j + 1}": column for j, column in enumerate(x)}
    return "y ~ " + " + ".join(columns), pd.DataFrame({"y": y, **columns}, copy=False)


def summaries(fit: lb.BootstrapResult) -> np.ndarray:
    """A row for each of `SUMMARIES`, and a column for each term."""
    return np.vstack([fit.bias, fit.std_error, fit.quantile(PROBS)])


def geometric_mean(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=axis))


def show(title: str, rows: list[dict]) -> None:
    """Print a Markdown table."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    print(f"\n{title}\n\n| {' | '.join(names)} |\n{'|---' * len(names)}|")
    for row in rows:
        print(f"| {' | '.join(cell(row.get(name, '')) for name in names)} |", flush=True)
