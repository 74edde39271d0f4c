"""The cells whose counts decide a resample's likelihood ratio, and proposals over them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latinboot import _core, checks
from latinboot.arrays import Floats, Indices
from latinboot.designs.blueprint import Arrangement, Blueprint
from latinboot.designs.choose import prime_power_below
from latinboot.designs.space import Space
from latinboot.execution import Runtime
from latinboot.storage import DropsCaches

MIN_BLOCKS = 6
_GROUPS, _RESIDUAL_GROUPS, _POSITION_CLASSES = 96, 16, 16
_MAX_CUTS, _MAX_Q = 500, 31
# No cell's odds pass e to this power, however far the aim.
_MAX_LOG_ODDS = 12.0


def _relabelled(labels: Indices) -> Indices:
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape).astype(np.uint32)


@dataclass(frozen=True, eq=False)
class Cells(DropsCaches):
    """A cell is a group of units as drawn for one class of positions.

    Cases have one class. For residuals the classes follow the statistic's loadings, because a
    slope falls only when low residuals land on one side and high ones on the other.
    """

    arrangement: Arrangement
    classes: Indices
    """Each position's."""
    labels: Indices
    """The cell, by class and unit."""
    pools: Indices
    """Cells in one pool compete for the same draws."""
    expected: Floats
    """Each cell's count under ordinary resampling."""
    scores: Floats
    """What a draw from each cell adds to the linear approximation."""
    by_split: bool

    @classmethod
    def of(cls, space: Space, values: Floats, loadings: Floats | None, grouped: bool) -> "Cells":
        """From the units' `values` and, for residuals, the positions' `loadings`."""
        n = space.size
        strata = np.zeros(n, dtype=np.uint32) if space.strata is None else space.strata
        n_strata, arrangement = int(strata.max()) + 1, Arrangement(n, n, space.strata, values)
        groups, classes = np.arange(n, dtype=np.uint32), np.zeros(n, dtype=np.uint32)
        if grouped:
            cuts = (
                min(
                    (_GROUPS if loadings is None else _RESIDUAL_GROUPS) * n_strata,
                    _MAX_CUTS + n_strata,
                )
                - n_strata
            )
            arrangement = replace(arrangement, guide=values[None], cuts=cuts)
            groups = arrangement.layout.groups()
        if loadings is not None:
            classes = Arrangement(
                n, n, guide=loadings[None], cuts=_POSITION_CLASSES - 1
            ).layout.groups()
        n_classes = int(classes.max()) + 1
        pool_of_position = classes * n_strata + strata
        draws = np.bincount(pool_of_position, minlength=n_classes * n_strata)
        pull = np.bincount(
            pool_of_position, np.ones(n) if loadings is None else loadings, len(draws)
        )
        pools = np.arange(n_classes)[:, None] * n_strata + strata
        shares = draws[pools] / np.bincount(strata)[strata]
        # A class that is absent from a stratum is never drawn there; it borrows a real cell.
        labels = (np.arange(n_classes)[:, None] * (int(groups.max()) + 1) + groups).astype(
            np.uint32
        )
        labels = _relabelled(np.where(shares > 0, labels, labels[classes, np.arange(n)]))
        expected = np.bincount(labels.ravel(), shares.ravel()).astype(float)
        effects = pull[pools] / np.maximum(draws[pools], 1) * values
        scores = np.bincount(labels.ravel(), (shares * effects).ravel()) / expected
        pool_of_cell = np.zeros(len(expected), dtype=np.uint32)
        pool_of_cell[labels[shares > 0]] = pools[shares > 0]
        by_split = grouped and not space.by_position
        return cls(
            arrangement, classes, labels, _relabelled(pool_of_cell), expected, scores, by_split
        )

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the cells' linear approximation."""
        return math.sqrt(float(self.expected @ self.centred_scores**2))

    def centred(self, values: Floats) -> Floats:
        """Each cell's value less its pool's mean, which no resample can change."""
        means = np.bincount(self.pools, self.expected * values) / np.bincount(
            self.pools, self.expected
        )
        return np.asarray(values - means[self.pools])

    @cached_property
    def centred_scores(self) -> Floats:
        """The scores about their pools' means."""
        return self.centred(self.scores)

    def normalised(self, odds: Floats) -> Floats:
        """The log of each cell's probability under these log odds over its ordinary one."""
        odds = np.clip(odds, -30, 30)
        totals = np.bincount(self.pools, self.expected * np.exp(odds)) / np.bincount(
            self.pools, self.expected
        )
        return np.asarray(odds - np.log(totals)[self.pools])

    def divergence(self, odds: Floats) -> float:
        """Kullback and Leibler's, of a whole resample from an ordinary one."""
        logs = self.normalised(odds)
        return float(self.expected @ (np.exp(logs) * logs))

    def tilt(self, shift: float) -> Floats:
        """Johns's exponential tilt: as far from ordinary resampling as this normal shift."""
        if self.spread == 0:
            return np.zeros(len(self.scores))
        direction = (
            self.centred_scores / np.abs(self.centred_scores).max() * math.copysign(1, shift)
        )
        low, high = 0.0, _MAX_LOG_ODDS
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (
                (low, middle)
                if self.divergence(middle * direction) > shift**2 / 2
                else (middle, high)
            )
        return self.normalised(low * direction)

    def blueprint(self, logs: Floats, rows: int, seed: int, latin: bool) -> Blueprint:
        """A design for `rows` resamples whose cells have these log probability ratios."""
        q, n = (
            prime_power_below(min(math.isqrt(rows // MIN_BLOCKS), _MAX_Q)),
            self.arrangement.size,
        )
        if self.by_split:
            return Blueprint(
                self.arrangement, seed, "split", (q if latin and q > 2 else None, np.exp(logs))
            )
        uniforms = Arrangement(_core.CONTINUUM, n, anonymous=True)
        size = rows // MIN_BLOCKS if latin else 0
        driver = (
            Blueprint(uniforms, seed, "balanced_columns", (size,))
            if size > 1
            else Blueprint(uniforms, seed, "independent")
        )
        return Blueprint(
            self.arrangement, seed, "tilted", (driver, np.exp(logs)[self.labels], self.classes)
        )

    @property
    def few(self) -> bool:
        """Whether every resample's count in every cell is worth keeping."""
        return len(self.scores) <= 4 * _MAX_CUTS

    def counts(self, blueprint: Blueprint, rows: int) -> Floats:
        """Each resample's count in each cell."""
        count = len(self.scores)
        checks.fits_in_memory(
            24.0 * rows * count, f"Counting {count:,} cells", 'Use method="adaptive".'
        )
        table = (self.classes, self.labels, np.ones(self.labels.shape))
        return blueprint.plan.tally((0, rows), table, count, Runtime().jobs(native=True))

    def log_density(self, blueprint: Blueprint, rows: int, logs: Floats) -> Floats:
        """The log of each resample's probability under a proposal over its ordinary one."""
        table = (self.classes, np.zeros_like(self.labels), logs[self.labels])
        return blueprint.plan.tally((0, rows), table, 1, Runtime().jobs(native=True))[:, 0]
