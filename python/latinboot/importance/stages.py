"""Stages of importance resamples, and the experiment that pools them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from latinboot import checks
from latinboot.arrays import Floats, Ints
from latinboot.designs.blueprint import Blueprint
from latinboot.execution import Runtime
from latinboot.execution.progress import Progress
from latinboot.importance.cells import Cells
from latinboot.resampling.experiment import Problem, Resampling
from latinboot.results.experiment import Draws, Weighting


@dataclass(frozen=True, eq=False)
class Proposal:
    """One distribution to resample from, and how many resamples it gives."""

    cells: Cells
    logs: Floats
    """The log of each cell's probability over its ordinary one."""
    rows: int


@dataclass(frozen=True, eq=False)
class Stage:
    """Resamples from a mixture that was fixed before any of them was drawn.

    Each is weighted by that whole mixture. No later proposal, which may have been fitted to these
    resamples, enters their weights: that would bias the quantiles.
    """

    proposals: tuple[Proposal, ...]
    blueprints: tuple[Blueprint, ...]
    worth: float
    """How much each of its resamples counts in the pool, beside a final one's 1."""

    @classmethod
    def of(
        cls, proposals: Sequence[Proposal], seed: int, number: int, worth: float, latin: bool
    ) -> "Stage":
        """The stage with this `number`, whose seeds come from that and `seed` alone."""
        used = tuple(proposal for proposal in proposals if proposal.rows)
        seeds = np.random.SeedSequence([seed, number]).generate_state(len(used), np.uint64)
        pairs = zip(used, seeds, strict=True)
        return cls(
            used, tuple(p.cells.blueprint(p.logs, p.rows, int(s), latin) for p, s in pairs), worth
        )

    @property
    def parts(self) -> list[tuple[Blueprint, int]]:
        """Each blueprint with its number of resamples."""
        return [
            (blueprint, p.rows)
            for blueprint, p in zip(self.blueprints, self.proposals, strict=True)
        ]

    def __len__(self) -> int:
        return sum(proposal.rows for proposal in self.proposals)

    @cached_property
    def _counts(self) -> dict[Cells, Floats]:
        """Kept, where they are few, because both the weights and the next fit need them."""
        parts: dict[Cells, list[Floats]] = {p.cells: [] for p in self.proposals if p.cells.few}
        for blueprint, rows in self.parts:
            for cells, found in parts.items():
                found.append(cells.counts(blueprint, rows))
            blueprint.release()
        return {cells: np.vstack(found) for cells, found in parts.items()}

    def counts(self, cells: Cells) -> Floats:
        """Each resample's count in each of these cells."""
        kept = self._counts.get(cells)
        return np.vstack([cells.counts(*part) for part in self.parts]) if kept is None else kept

    def _log_density(self, proposal: Proposal) -> Floats:
        if proposal.cells.few:
            return np.asarray(np.einsum("bc,c->b", self.counts(proposal.cells), proposal.logs))
        return np.concatenate([proposal.cells.log_density(*p, proposal.logs) for p in self.parts])

    @cached_property
    def log_ratios(self) -> Floats:
        """The log of each resample's ordinary probability over its probability in the mixture."""
        terms = [self._log_density(p) + np.log(p.rows / len(self)) for p in self.proposals]
        return -np.asarray(special.logsumexp(terms, axis=0))

    def draw(self, problem: Problem, runtime: Runtime, progress: Progress) -> Draws:
        """The statistic on every resample."""
        found = []
        for blueprint, rows in self.parts:
            found += runtime.run_under(progress, problem.work(blueprint), range(rows))
            blueprint.release()
        return Draws.join(found)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_counts"}


def pooled_ratios(stages: Sequence[Stage]) -> Floats:
    """Likelihood ratios over all the stages, scaled by each stage's worth."""
    mean_worth = np.average(
        [stage.worth for stage in stages], weights=[len(stage) for stage in stages]
    )
    return np.concatenate(
        [np.exp(np.minimum(s.log_ratios, 300)) * (s.worth / mean_worth) for s in stages]
    )


class Weighted(Resampling):
    """Importance resamples. `final` is the mixture that further resamples come from."""

    def __init__(
        self,
        problem: Problem,
        stages: Sequence[Stage],
        final: Sequence[Proposal],
        method: str,
        aims: str,
        doubts: tuple[str, ...],
    ) -> None:
        self.stages, self.final, self.method, self.aims, self._doubts = (
            tuple(stages),
            tuple(final),
            method,
            aims,
            doubts,
        )
        sizes = ", ".join(f"{len(stage):,}" for stage in stages)
        balance = f"{method}, aimed at {aims}; {checks.counted(len(stages), 'stage')} of {sizes}"
        notes = ("Every summary uses the weights, and is most precise near the aims.",)
        if any(stage.worth == 0 for stage in stages):
            notes = (f"{notes[0]} Pilot stages have a weight of 0.",)
        sources = ("johns",) if method == "tilt" else ("johns", "hu_su")
        super().__init__(problem, problem.about("importance", balance, notes, sources, doubts))

    @cached_property
    def parts(self) -> tuple[tuple[Blueprint, int], ...]:
        """Every stage's."""
        return tuple(part for stage in self.stages for part in stage.parts)

    def draw(self, rows: range, runtime: Runtime, errors: bool = False) -> Draws:
        """Compute these resamples again."""
        return self._run(
            lambda blueprint: self.problem.work(blueprint, errors=errors), rows, runtime
        )

    def grown(self, done: int, budget: int, runtime: Runtime) -> tuple["Weighted", int]:
        """One more stage from the final mixture."""
        total = sum(proposal.rows for proposal in self.final)
        more = [Proposal(p.cells, p.logs, max(p.rows * budget // total, 12)) for p in self.final]
        stage = Stage.of(more, self.seed, len(self.stages), 1.0, latin=self.method == "adaptive")
        return Weighted(
            self.problem, (*self.stages, stage), self.final, self.method, self.aims, self._doubts
        ), len(stage)

    def blocks(self, n_rows: int) -> Ints:
        """Numbered on through the blueprints."""
        found, first = [], 0
        for blueprint, rows in self.parts:
            found.append(first + blueprint.blocks(rows))
            first = int(found[-1][-1]) + 1
        return np.concatenate(found)

    @cached_property
    def _weighting(self) -> Weighting:
        components = np.repeat(np.arange(len(self.parts)), [rows for _, rows in self.parts])
        return Weighting(
            pooled_ratios(self.stages), components, order_statistic=self.method == "svm"
        )

    def weighting(self) -> Weighting:
        """The pooled likelihood ratios."""
        return self._weighting
