"""The left side of a formula, read as each family needs it."""

import numpy as np

from latinboot import checks
from latinboot.arrays import Bools, Floats
from latinboot.errors import LatinbootError
from latinboot.model import values
from latinboot.model.formula import Factor
from latinboot.model.frames import Column
from latinboot.model.model import Model
from latinboot.model.specials import Pair


def _single(model: Model) -> Factor:
    responses = model.formula.responses
    if len(responses) != 1:
        found = f"has {checks.listed([f.text for f in responses])}" if responses else "has none"
        raise LatinbootError(
            f'This needs one response, as in "y ~ x"; {model.formula.text!r} {found}.'
        )
    return responses[0]


def _require(name: str, array: Floats, fine: Bools, model: Model, rule: str) -> None:
    if not fine.all():
        at = int(np.argmin(fine))
        raise LatinbootError(f"`{name}` is {array[at]:g} in row {model.rows[at]}. {rule}")


def numeric(model: Model) -> Floats:
    """A response of real numbers."""
    return model.variables.numbers(_single(model))


def counts(model: Model) -> Floats:
    """A Poisson response."""
    y = numeric(model)
    rule = "A Poisson response is a count: model a rate with counts and offset(log(exposure))."
    _require(_single(model).text, y, (y >= 0) & (y % 1 == 0), model, rule)
    return y


def _pair(model: Model) -> list[Column] | None:
    """The two columns of `Surv(a, b)`, `cbind(a, b)` or `a + b`."""
    responses, variables = model.formula.responses, model.variables
    if len(responses) == 2:
        return [variables.column(factor) for factor in responses]
    factor = _single(model)
    if not (factor.calls("Surv") or factor.calls("cbind")):
        return None
    variables.check_text(factor, factor_allowed=False)
    pair: Pair = variables.evaluate(factor)
    return [variables.as_column(factor.text, part) for part in (pair.first, pair.second)]


def binomial(model: Model) -> tuple[Floats, Floats, str]:
    """The proportions, the trials, and the outcome that is modelled, in words."""
    name = " + ".join(factor.text for factor in model.formula.responses)
    if pair := _pair(model):
        successes, failures = (values.numbers(name, part, model.rows) for part in pair)
        for part in (successes, failures):
            rule = "Successes and failures are whole numbers, not below 0."
            _require(name, part, (part >= 0) & (part % 1 == 0), model, rule)
        trials = successes + failures
        _require(name, trials, trials > 0, model, "A row needs at least one trial: remove it.")
        return successes / trials, trials, f"the first count in {name}"
    column = model.variables.column(_single(model))
    fix = "For counts or proportions, write cbind(successes, failures) ~ ..."
    if column.dtype.kind == "f":
        shares = values.finite(name, column.to_numpy(), model.rows)
        _require(name, shares, shares % 1 == 0, model, fix)
    codes, levels = values.levels(name, column)
    if len(levels) != 2:
        raise LatinbootError(
            f"A binomial response has two values, and `{name}` has {len(levels)} "
            f"({checks.listed(levels)}). {fix}"
        )
    return codes.astype(float), np.ones(len(codes)), f"{name} = {levels[1]} against {levels[0]}"


def survival(model: Model) -> tuple[Floats, Floats, str]:
    """The times, the events as 0 or 1, and which value is an event, in words."""
    factor = _single(model)
    pair = _pair(model)
    if pair is None or not factor.calls("Surv"):
        raise LatinbootError(f"A Cox model needs Surv(time, event) ~ ...; got `{factor.text}`.")
    times, events = (values.numbers(factor.text, part, model.rows) for part in pair)
    code = 2 if events.min() >= 1 and events.max() == 2 else 1
    rule = "Events are 0/1, False/True or R's 1/2, with the larger value for an event."
    _require(factor.text, events, np.isin(events, [code - 1, code]), model, rule)
    happened = (events == code).astype(float)
    return times, happened, f"{checks.counted(int(happened.sum()), 'event')} (coded {code})"
