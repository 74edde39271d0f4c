"""The three ways of choosing importance resamples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from latinboot.arrays import Floats
from latinboot.execution import Runtime
from latinboot.execution.progress import Progress
from latinboot.importance.aims import Aim
from latinboot.importance.cells import Cells
from latinboot.importance.stages import Proposal, Stage
from latinboot.resampling.experiment import Problem
from latinboot.results.experiment import Draws

# Ordinary resamples bound every weight, and keep the rest of the law in view.
_DEFENSIVE = 0.08
# Each pilot's share of the budget, and its worth in the pool: early proposals are the poorest.
_PILOTS = ((0.15, 0.1), (0.2, 0.7))
_MIN_TAIL = 12
# The share of each aim's resamples that follow the least-variance fit, and that fit's ridge.
_FITTED, _RIDGE = 0.25, 3.0


@dataclass
class Run:
    """The stages drawn so far."""

    problem: Problem
    runtime: Runtime
    progress: Progress
    stages: list[Stage] = field(default_factory=list)
    draws: list[Draws] = field(default_factory=list)

    def add(self, proposals: Sequence[Proposal], worth: float, latin: bool) -> None:
        """Draw one more stage."""
        self.stages.append(Stage.of(proposals, self.problem.seed, len(self.stages), worth, latin))
        self.draws.append(self.stages[-1].draw(self.problem, self.runtime, self.progress))


def _mixture(
    aims: Sequence[Aim], fits: Sequence[Sequence[tuple[Floats, float]]], rows: int
) -> list[Proposal]:
    """For each aim its proposals, each with its share of that aim's rows; the rest are ordinary."""
    each = rows * (1 - _DEFENSIVE) / len(aims)
    aimed = [
        Proposal(aim.cells, logs, int(each * share))
        for aim, own in zip(aims, fits, strict=True)
        for logs, share in own
    ]
    rest = rows - sum(proposal.rows for proposal in aimed)
    return [Proposal(aims[0].cells, np.zeros(len(aims[0].tilt)), rest), *aimed]


def tilt(run: Run, aims: Sequence[Aim], budget: int) -> list[Proposal]:
    """Johns's tilt along the influence values, with no adaptation. Returns the final mixture."""
    final = _mixture(aims, [[(aim.tilt, 1.0)] for aim in aims], budget)
    run.add(final, 1.0, latin=False)
    return final


def _local_direction(cells: Cells, counts: Floats, gaps: Floats, log_ratios: Floats) -> Floats:
    """The statistic's gradient in the cell counts near the aim, where `gaps` is 0.

    The pilots' values say far more about it than which side of the aim they fell on. It is shrunk
    toward the influence values, so it stays safe when there are many cells.
    """
    closeness = -0.5 * (gaps / cells.spread) ** 2 + 0.3 * np.minimum(log_ratios, 0)
    weights = special.softmax(closeness)
    counts, gaps = counts - weights @ counts, gaps - weights @ gaps
    linear, weighted = counts @ cells.centred_scores, counts.T * weights
    slope = np.sum(weights * linear * gaps) / max(float(np.sum(weights * linear**2)), 1e-300)
    ridge = np.diag(cells.expected * (len(cells.expected) * (weights @ weights)))
    change = np.linalg.solve(weighted @ counts + ridge, weighted @ (gaps - slope * linear))
    return cells.centred(slope * cells.centred_scores + change)


def _refitted(
    aim: Aim, counts: Floats, values: Floats, log_ratios: Floats
) -> list[tuple[Floats, float]]:
    """A tilt along the local gradient, and Hu and Su's fit with a ridge toward the first tilt.

    Where one of the two neglects a part of the tail, the other keeps its weights small.
    """
    cells, signed = aim.cells, aim.signed(values)
    tail, known = aim.tail(signed, np.exp(log_ratios), _MIN_TAIL), np.isfinite(signed)
    if not tail.any() or cells.spread == 0:
        return [(aim.tilt, 1.0)]
    gaps = signed[known] - signed[tail].max()
    direction = _local_direction(cells, counts[known], gaps, log_ratios[known])
    direction /= np.sqrt(cells.expected @ direction**2) or 1.0
    strengths = np.sqrt(2 * cells.divergence(aim.tilt) + 0.25) * np.linspace(0.3, 1.6, 27)
    tilts = np.array([cells.normalised(-strength * direction) for strength in strengths])
    moments = special.logsumexp(log_ratios[tail] - tilts @ counts[tail].T, axis=1)
    fitted = aim.best_logs(counts[tail], log_ratios[tail], aim.tilt, _RIDGE)
    return [(tilts[np.argmin(moments)], 1 - _FITTED), (fitted, _FITTED)]


def adaptive(run: Run, aims: Sequence[Aim], budget: int) -> list[Proposal]:
    """Start from the tilt, and refit it on Latin pilots. Returns the final mixture."""
    fits, left = [[(aim.tilt, 1.0)] for aim in aims], budget
    for share, worth in _PILOTS:
        run.add(_mixture(aims, fits, int(share * budget)), worth, latin=True)
        left -= len(run.stages[-1])
        values = np.vstack([draws.values for draws in run.draws])
        log_ratios = np.concatenate([stage.log_ratios for stage in run.stages])
        counts = {
            cells: np.vstack([s.counts(cells) for s in run.stages])
            for cells in {aim.cells for aim in aims}
        }
        fits = [_refitted(aim, counts[aim.cells], values, log_ratios) for aim in aims]
    final = _mixture(aims, fits, left)
    run.add(final, 1.0, latin=True)
    return final


def svm(run: Run, aims: Sequence[Aim], budget: int, stage_size: int, eta: float) -> list[Proposal]:
    """Hu and Su's sequential variance minimisation, once for each aim. Returns the final mixture.

    With one aim, the last pilot joins the final resamples, as in their step 3. With several, the
    final resamples are weighted by their mixture, and every pilot is set aside.
    """
    final, each = [], budget // len(aims)
    size = min(stage_size, each // 2)
    elite = max(int(eta * size), 1)
    for aim in aims:
        logs, left = np.zeros(len(aim.cells.scores)), each
        while True:
            run.add([Proposal(aim.cells, logs, size)], 0.0, latin=False)
            stage, signed, left = run.stages[-1], aim.signed(run.draws[-1].values), left - size
            order = np.argsort(signed, kind="stable")[:elite]
            edge = signed[order[-1]]
            if aim.probability is None:
                reached = edge <= aim.side * (aim.threshold or 0.0)
            else:
                reached = np.exp(stage.log_ratios[order]).sum() / size <= aim.probability
            if reached or left < size * min(len(aims), 2) or np.isinf(edge):
                break
            tail = signed <= edge
            logs = aim.best_logs(stage.counts(aim.cells)[tail], stage.log_ratios[tail], logs, 0.0)
        final.append(Proposal(aim.cells, logs, left))
    if len(aims) == 1:
        run.stages[-1] = Stage(stage.proposals, stage.blueprints, 1.0)
    if any(proposal.rows for proposal in final):
        run.add(final, 1.0, latin=False)
    return [Proposal(proposal.cells, proposal.logs, each) for proposal in final]
