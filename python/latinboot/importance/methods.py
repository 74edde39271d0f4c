"""The three ways of choosing importance resamples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from latinboot.arrays import Floats
from latinboot.execution import Runtime
from latinboot.importance.aims import Aim
from latinboot.importance.stages import Proposal, Stage
from latinboot.resampling.experiment import Problem
from latinboot.results.experiment import Draws
from latinboot.results.law import effective_size

# Ordinary resamples bound every weight, and keep the rest of the law in view.
_DEFENSIVE = 0.1
# Each pilot's share of the budget, and its worth in the pool: early proposals are the poorest.
_PILOTS = ((0.15, 0.3), (0.2, 0.8))
_MIN_TAIL = 12


@dataclass
class Run:
    """The stages drawn so far."""

    problem: Problem
    runtime: Runtime
    stages: list[Stage] = field(default_factory=list)
    draws: list[Draws] = field(default_factory=list)

    def add(self, proposals: Sequence[Proposal], worth: float, latin: bool) -> None:
        """Draw one more stage."""
        self.stages.append(Stage.of(proposals, self.problem.seed, len(self.stages), worth, latin))
        self.draws.append(self.stages[-1].draw(self.problem, self.runtime))


def _mixture(aims: Sequence[Aim], logs: Sequence[Floats], rows: int) -> list[Proposal]:
    each = int(rows * (1 - _DEFENSIVE)) // len(aims)
    ordinary = Proposal(aims[0].cells, np.zeros(len(logs[0])), rows - each * len(aims))
    return [
        ordinary,
        *(Proposal(aim.cells, own, each) for aim, own in zip(aims, logs, strict=True)),
    ]


def tilt(run: Run, aims: Sequence[Aim], budget: int) -> list[Proposal]:
    """Johns's tilt along the influence values, with no adaptation. Returns the final mixture."""
    final = _mixture(aims, [aim.tilt for aim in aims], budget)
    run.add(final, 1.0, latin=False)
    return final


def _refitted(
    aim: Aim, counts: Floats, values: Floats, log_ratios: Floats, before: Floats
) -> Floats:
    """Fit the tilt's strength, then move toward each cell's odds as far as pilots justify."""
    cells, ratios = aim.cells, np.exp(log_ratios)
    tail = aim.tail(aim.signed(values), ratios, min(_MIN_TAIL, len(values)))
    if not tail.any() or cells.spread == 0:
        return before
    counts, log_ratios = counts[tail], log_ratios[tail]
    tilts = np.array(
        [cells.normalised(strength * aim.tilt) for strength in np.geomspace(0.25, 3, 40)]
    )
    moments = special.logsumexp(log_ratios - np.einsum("kc,bc->kb", tilts, counts), axis=1)
    prior = tilts[np.argmin(moments)]
    terms = log_ratios - counts @ prior
    noise = (len(prior) - cells.pools.max() - 1) / effective_size(np.exp(terms - terms.max()))
    # James and Stein's rule: the ridge is as strong as the cells' departures look like noise.
    gap = aim.best_logs(counts, log_ratios, prior, 0.5) - prior
    signal = max(
        float(cells.expected * np.exp(prior) @ gap**2) * (2.5 / 2) ** 2 / max(noise / 4, 1e-9) - 1,
        0.0,
    )
    return prior if signal == 0 else aim.best_logs(counts, log_ratios, prior, 0.2 + 2 / signal)


def adaptive(run: Run, aims: Sequence[Aim], budget: int) -> list[Proposal]:
    """Start from the tilt, and refit it on Latin pilots. Returns the final mixture."""
    logs, left = [aim.tilt for aim in aims], budget
    for share, worth in _PILOTS:
        run.add(_mixture(aims, logs, int(share * budget)), worth, latin=True)
        left -= len(run.stages[-1])
        values = np.vstack([draws.values for draws in run.draws])
        log_ratios = np.concatenate([stage.log_ratios for stage in run.stages])
        counts = {
            cells: np.vstack([s.counts(cells) for s in run.stages])
            for cells in {aim.cells for aim in aims}
        }
        logs = [
            _refitted(aim, counts[aim.cells], values, log_ratios, own)
            for aim, own in zip(aims, logs, strict=True)
        ]
    final = _mixture(aims, logs, left)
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
