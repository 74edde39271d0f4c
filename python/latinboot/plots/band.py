"""A confidence band over the data."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from latinboot.arrays import Bools, Floats
from latinboot.plots import canvas

if TYPE_CHECKING:
    from latinboot.results.band import Band

_MANY_POINTS = 2_000
_CROWDED_TICKS = 40
"""Characters in all the tick labels."""


def plot_band(band: "Band", ax: Axes | None) -> Axes:
    """A ribbon when one numeric column varies among the points; otherwise a bar for each point."""
    ax, points = canvas.axes(ax), band.points
    varying = [name for name in points if points[name].nunique(dropna=False) > 1]
    columns = varying or list(points.columns)
    along = columns[0] if len(columns) == 1 and _is_number(points[columns[0]]) else None
    x = np.arange(len(points), dtype=float) if along is None else points[along].to_numpy(float)
    if along is not None:
        _draw_observed(band, along, ax)
    order = np.argsort(x, kind="stable")
    x, estimate = x[order], band.estimate[order]
    low, high = band.conf_low[order], band.conf_high[order]
    unbounded = np.isinf(low) | np.isinf(high)
    if unbounded.any():
        bottom, top = _view(estimate, low, high, unbounded)
        ax.set_ylim(bottom, top)
        _mark_unbounded(x[np.isinf(low)], x[np.isinf(high)], ax)
        low, high = np.where(np.isinf(low), bottom, low), np.where(np.isinf(high), top, high)

    name = f"{band.level * 100:g}% {band.kind} band"
    if along is not None and varying:
        ax.fill_between(x, low, high, color=canvas.FILL, alpha=0.6, lw=0, label=name, zorder=1.5)
        # A line through a pole would join its two sides.
        gaps = 1 + np.flatnonzero((unbounded[:-1] | unbounded[1:]) & np.diff(estimate > 0))
        line = np.insert([x, estimate], gaps, np.nan, axis=1)
        ax.plot(*line, color=canvas.INK, label="estimate")
    else:
        ax.vlines(x, low, high, color=canvas.MUTED, lw=2, label=name)
        ax.plot(x, estimate, "o", color=canvas.INK, label="estimate")
    if along is None:
        _name_points(points[columns], ax)
    canvas.label(ax, ", ".join(map(str, columns)), band.label)
    canvas.legend(ax)
    return ax


def _mark_unbounded(below: Floats, above: Floats, ax: Axes) -> None:
    name: str | None = "unbounded"
    for marks, edge, marker in ((above, 0.985, "^"), (below, 0.015, "v")):
        if len(marks):
            [line] = ax.plot(marks, np.full(len(marks), edge), marker, color=canvas.ACCENT, ms=4)
            line.set(transform=ax.get_xaxis_transform(), label=name)
            name = None


def _is_number(column: "pd.Series[float]") -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _draw_observed(band: "Band", along: object, ax: Axes) -> None:
    data = band.observed
    if data is not None and len(data) and along in data and band.label in data:
        many = len(data) > _MANY_POINTS
        ax.scatter(
            data[along],
            data[band.label],
            s=3 if many else 12,
            color="0.2",
            lw=0,
            label="data",
            rasterized=many,
        )


def _view(estimate: Floats, low: Floats, high: Floats, unbounded: Bools) -> tuple[float, float]:
    """Limits for the y axis that the huge values beside a pole do not set."""
    shown = np.concatenate([low, high, estimate[~unbounded | unbounded.all()]])
    shown = shown[np.isfinite(shown)]
    if not len(shown):
        return -1.0, 1.0
    first, third = np.quantile(shown, [0.25, 0.75])
    reach = 6 * (third - first) or np.inf
    bottom, top = max(shown.min(), first - reach), min(shown.max(), third + reach)
    margin = 0.1 * (top - bottom) or 0.1 * abs(top) or 1.0
    return float(bottom - margin), float(top + margin)


def _name_points(points: pd.DataFrame, ax: Axes) -> None:
    every = -(-len(points) // 30)
    cells = (
        [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in points.iloc[::every].itertuples(index=False)
    )
    names = [canvas.literal(", ".join(row)) for row in cells]
    crowded = sum(map(len, names)) > _CROWDED_TICKS
    ax.set_xticks(range(0, len(points), every), names, rotation=90 if crowded else 0)
    ax.set_xlim(-0.5, len(points) - 0.5)
