"""From an experiment's draws to each term's law, interval rule and Monte Carlo error."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from latinboot.arrays import Floats, Ints
from latinboot.execution import Runtime
from latinboot.results import intervals
from latinboot.results.control import Control
from latinboot.results.experiment import Draws, Experiment
from latinboot.results.intervals import Rule
from latinboot.results.law import Law
from latinboot.results.linear_term import LinearTerm

MIN_BLOCKS = 4
"""With fewer, the spread between blocks is too unsure to publish."""
_GROUPS = 20
_WEIGHTED_GROUPS = 6
_ORDINARY_GROUPS = 50


@dataclass(frozen=True, eq=False)
class Subset:
    """Some of the resamples, with the factors that make up for those left out."""

    rows: Ints | slice = field(default_factory=lambda: slice(None))
    factors: Floats | float = 1.0
    controlled: bool = True


@dataclass(frozen=True, eq=False)
class Analysis:
    """Works things out when they are first asked for, and keeps them."""

    experiment: Experiment
    draws: Draws
    runtime: Runtime

    @cached_property
    def _linear_terms(self) -> list[LinearTerm | None]:
        basis = np.eye(len(self.experiment.terms))
        known = self.draws.linear is not None
        return [self.experiment.linear_term(row) if known else None for row in basis]

    @cached_property
    def acceleration(self) -> Floats:
        """BCa's acceleration."""
        return self.experiment.acceleration()

    @cached_property
    def pivots(self) -> tuple[Floats, Floats]:
        """The studentized replicates, and the data's own standard errors."""
        errors, own = self.draws.errors, self.experiment.own_errors()
        if errors is None:
            errors = self.experiment.draw(range(len(self.draws)), self.runtime, errors=True).errors
        gaps = self.draws.values - self.experiment.estimate
        ties = np.abs(gaps) <= [law.tolerance for law in self.laws]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(ties, 0.0, gaps / np.asarray(errors)), own

    def _law(self, term: int, values: Floats, estimate: float, subset: Subset) -> Law:
        values = np.ascontiguousarray(values[subset.rows, term])
        weighting, known = self.experiment.weighting(), self._linear_terms[term]
        kept = ~np.isnan(values)
        if weighting is not None:
            ratios = weighting.ratios[subset.rows] * subset.factors
            # The law is that of the resamples which do not fail, so their weight leaves the total.
            failed = ratios[~kept].sum() / ratios.sum()
            ratios = ratios[kept] * (kept.mean() / max(1 - failed, 1e-300))
            return Law(
                values[kept], estimate, ratios=ratios, order_statistic=weighting.order_statistic
            )
        control = None
        # With failures the linear term's law among the rest is no longer the known one.
        if (
            known
            and subset.controlled
            and self.draws.linear is not None
            and np.isfinite(values).all()
        ):
            control = Control.of(
                values, np.ascontiguousarray(self.draws.linear[subset.rows, term]), known
            )
        return Law(
            values if kept.all() else values[kept], estimate, self.experiment.ddof, control=control
        )

    def law(self, term: int, subset: Subset) -> Law:
        """One term's law from some of the resamples."""
        return self._law(term, self.draws.values, float(self.experiment.estimate[term]), subset)

    @cached_property
    def laws(self) -> list[Law]:
        """Each term's law."""
        return [self.law(term, Subset()) for term in range(len(self.experiment.terms))]

    def rule(self, term: int, method: str, law: Law, subset: Subset) -> Rule:
        """One term's interval rule, given its `law` on `subset`."""
        if method == "studentized":
            pivots, own = self.pivots
            return intervals.studentized(
                self._law(term, pivots, 0.0, subset), law.estimate, float(own[term])
            )
        needed = method == "bca" and not law.constant
        return intervals.rule(law, method, float(self.acceleration[term]) if needed else 0.0)

    def rules(self, method: str) -> list[Rule]:
        """Each term's interval rule."""
        return [self.rule(term, method, law, Subset()) for term, law in enumerate(self.laws)]

    def covariance(self) -> Floats:
        """Over the resamples in which both terms stand, scaled to each term's standard error."""
        gaps = self.draws.values - self.experiment.estimate
        weighting, known = self.experiment.weighting(), self.experiment.linear_covariance()
        if weighting is not None:
            kept = ~np.isnan(gaps).any(axis=1)
            shares = Law(gaps[kept, 0], 0.0, ratios=weighting.ratios[kept]).shares
            found = np.atleast_2d(np.cov(gaps[kept].T, aweights=shares, ddof=0))
        elif np.isnan(gaps).any():
            found = pd.DataFrame(gaps).corr().to_numpy()
        else:
            found = np.atleast_2d(np.cov(gaps.T, ddof=self.experiment.ddof))
            if known is not None and self.draws.linear is not None:
                slopes = np.sqrt(
                    [law.control.variance_slope if law.control else 0.0 for law in self.laws]
                )
                simulated = np.cov(self.draws.linear.T, ddof=self.experiment.ddof)
                found = found + np.outer(slopes, slopes) * (known - simulated)
        sizes, errors = (
            np.sqrt(np.abs(np.diag(found))),
            np.sqrt([law.variance for law in self.laws]),
        )
        sizes[sizes == 0] = 1.0
        scale = np.outer(errors, errors)
        return np.where(scale == 0, 0.0, np.clip(found / np.outer(sizes, sizes), -1, 1) * scale)

    @cached_property
    def blocks(self) -> Ints:
        """Each resample's block."""
        return self.experiment.blocks(len(self.draws))

    @property
    def too_few_blocks(self) -> bool:
        """Whether the Monte Carlo error must fall back on the ordinary bootstrap's."""
        return bool(self.blocks.max() + 1 < MIN_BLOCKS) and not self.experiment.exhaustive

    def _leave_outs(self, ordinary: bool) -> Iterator[tuple[float, Subset]]:
        """Each group's share of the resamples, and the resamples without it."""
        count, weighting = len(self.draws), self.experiment.weighting()
        if ordinary:
            # Groups made at random vary as independent resamples do, whatever the design.
            groups = (
                np.random.default_rng(self.experiment.seed).permutation(count) % _ORDINARY_GROUPS
            )
        else:
            groups = self.blocks % (_GROUPS if weighting is None else _WEIGHTED_GROUPS)
        for group in range(groups.max() + 1):
            rows = np.flatnonzero(groups != group)
            factors: Floats | float = 1.0
            if weighting is not None:
                sizes, kept = np.bincount(weighting.components), weighting.components[rows]
                factors = sizes[kept] / np.bincount(kept)[kept] * (len(rows) / count)
            yield 1 - len(rows) / count, Subset(rows, factors, controlled=not ordinary)

    def mc_errors(
        self, level: float, method: str, ordinary: bool = False, only: int | None = None
    ) -> Floats:
        """By term, or for `only` one, of the bias, standard error and limits: block jackknife."""
        terms = range(len(self.experiment.terms)) if only is None else [only]
        if self.experiment.exhaustive:
            return np.zeros((len(terms), 4))
        shares, found = [], []
        for share, subset in self._leave_outs(ordinary or self.too_few_blocks):
            laws = [self.law(term, subset) for term in terms]
            rules = [self.rule(j, method, law, subset) for j, law in zip(terms, laws, strict=True)]
            limits = [
                [rule.limit(p) for p in intervals.tails(level, "two-sided")] for rule in rules
            ]
            found.append(np.column_stack([[[w.bias, np.sqrt(w.variance)] for w in laws], limits]))
            shares.append(1 - share)
        with np.errstate(invalid="ignore"):
            gaps = np.array(found) - found[0]
            gaps = (gaps - np.average(gaps, axis=0, weights=shares)) * np.array(shares)[
                :, None, None
            ]
            return np.asarray(np.sqrt((gaps**2).sum(axis=0) * len(shares) / (len(shares) - 1)))
