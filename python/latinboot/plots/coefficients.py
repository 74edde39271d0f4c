"""Every term's estimate and interval, one under another."""

import numpy as np
from matplotlib.axes import Axes

from latinboot.plots import canvas
from latinboot.plots.view import View

_MAX_NAMES = 120


def height(n_terms: int) -> float:
    """Inches in which this many terms can be read."""
    return max(2.2, 1.2 + 0.22 * min(n_terms, _MAX_NAMES))


def plot_coefficients(view: View, ax: Axes | None) -> Axes:
    """A dot and a bar for each term, in the order of the table. An arrow marks an infinite end."""
    ax, experiment = canvas.axes(ax, height(len(view.terms))), view.analysis.experiment
    lows, highs, intervals = map(np.array, zip(*view.intervals(), strict=True))
    estimates, rows = experiment.estimate[list(view.terms)], np.arange(len(view.terms))
    ends = np.array([lows, highs])
    finite = np.append(ends[np.isfinite(ends)], estimates)
    margin = 0.1 * np.ptp(finite) or 1.0
    left, right = finite.min() - margin, finite.max() + margin
    ax.hlines(rows, *np.clip(ends, left, right), color=canvas.MUTED, lw=2.5)
    ax.plot(estimates, rows, "o", color=canvas.INK, ms=5)
    for limits, edge, marker in ((lows, left, "<"), (highs, right, ">")):
        if (unbounded := np.isinf(limits)).any():
            ax.plot(np.full(unbounded.sum(), edge), rows[unbounded], marker, color=canvas.ACCENT)
    if left < 0 < right:
        ax.axvline(0, color=canvas.ACCENT, lw=0.8, ls=":", zorder=0)

    every = -(-len(rows) // _MAX_NAMES)
    names = [canvas.literal(canvas.short(experiment.terms[term])) for term in view.terms]
    ax.set_yticks(rows[::every], names[::every], fontsize="small" if len(rows) > 15 else None)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.grid(axis="y", color="0.92", lw=0.6)
    ax.set_axisbelow(True)
    used = " or\n".join(dict.fromkeys(intervals))
    failed = sum(view.analysis.draws.failures.values())
    lost = f"{failed:,} of {len(view.analysis.draws):,} resamples failed" if failed else None
    canvas.label(ax, f"estimate and {used}", "", lost)
    return ax
