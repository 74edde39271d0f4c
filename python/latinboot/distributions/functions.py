"""Calls to the user's functions of parameters."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from latinboot.arrays import Floats
from latinboot.errors import LatinbootError
from latinboot.storage import Function

UNDEFINED = (ArithmeticError, ValueError)
"""What a formula raises where it has no value, as `math.log(-1)` does."""


class Binding:
    """Matches parameters to a function's arguments: by name if it uses their names, else in order.

    The function's first `leading` arguments are not parameters.
    """

    def __init__(self, function: Function, names: Sequence[str], leading: int, role: str) -> None:
        self.function, self.names = function, tuple(names)
        self.keywords: tuple[str, ...] | None = None
        self.could_take_series = False
        try:
            arguments = list(inspect.signature(function.call).parameters.values())
        except (TypeError, ValueError):
            return
        if any(argument.kind is argument.VAR_POSITIONAL for argument in arguments):
            return
        first = [argument.name for argument in arguments[:leading]]
        rest = [a for a in arguments[leading:] if a.kind is not a.VAR_KEYWORD]
        takes_any = len(rest) < len(arguments[leading:])
        required = [argument.name for argument in rest if argument.default is argument.empty]
        named = tuple(a.name for a in rest if a.name in names and a.kind is not a.POSITIONAL_ONLY)
        in_order = [a.name for a in rest if a.kind is not a.KEYWORD_ONLY][: len(names)]
        misplaced = any(a in names and a != b for a, b in zip(in_order, names, strict=False))
        self.could_take_series = not leading and len(required) == 1 and not named
        if len(first) == leading and not set(first) & set(names):
            if set(required) <= set(named) and (named or takes_any):
                self.keywords = self.names if takes_any else named
                return
            if self.could_take_series or (len(required) == len(names) and not misplaced):
                return
        wanted = ", ".join(["x"] * leading + list(names))
        raise LatinbootError(
            f"{role} takes ({', '.join(argument.name for argument in arguments)}), but it will be "
            f"called with ({wanted}). Give it those arguments."
        )

    def __call__(self, leading: Sequence[Any], values: Sequence[Any] | Floats) -> Any:
        if self.keywords is None:
            return self.function.call(*leading, *values)
        by_name = dict(zip(self.names, values, strict=True))
        return self.function.call(*leading, **{name: by_name[name] for name in self.keywords})


def as_numbers(returned: Any) -> Floats:
    """What a function returned, as floats. A complex value counts as undefined."""
    array = np.asarray(returned)
    if array.dtype.kind == "c":
        return np.where(array.imag == 0, array.real, np.nan)
    if array.dtype.kind in "USMm" or returned is None:
        raise TypeError(f"it returned {returned!r}, not numbers")
    return array.astype(float)


def labelled(returned: Any, name: str) -> tuple[tuple[str, ...], Floats]:
    """The terms and values in a number, sequence, mapping or Series."""
    if isinstance(returned, Mapping | pd.Series):
        keys, values = zip(*returned.items(), strict=True)
        return tuple(map(str, keys)), as_numbers(values).reshape(len(keys))
    numbers = as_numbers(returned).ravel()
    if len(numbers) == 1:
        return (name,), numbers
    return tuple(f"{name}[{i}]" for i in range(len(numbers))), numbers


def in_terms(returned: Any, name: str, terms: tuple[str, ...], role: str) -> Floats:
    """The values in `returned`, which must have the terms that the first call had."""
    labels, values = labelled(returned, name)
    if labels == terms:
        return values
    if sorted(labels) == sorted(terms):
        return values[[labels.index(term) for term in terms]]
    if np.isnan(values).all():
        return np.full(len(terms), np.nan)
    raise LatinbootError(
        f"{role} returned the terms {list(terms)} at first and {list(labels)} later. "
        "Make it return the same terms every time."
    )


class OfParameters:
    """A function from the parameters to labelled numbers, checked at the estimates.

    It takes the parameters one by one, or as a single Series.
    """

    def __init__(self, function: object, names: Sequence[str], estimate: Floats, role: str) -> None:
        self._binding = Binding(Function(function, role), names, 0, role)
        self._role, self._index, self.name = role, pd.Index(names), self._binding.function.name
        self._as_series = self._binding.could_take_series and len(names) > 1
        try:
            with np.errstate(all="ignore"):
                self.terms, self.at_estimate = labelled(self._first_call(estimate), self.name)
        except Exception as error:
            raise LatinbootError(
                f"{role} failed at the estimates ({type(error).__name__}: {error}). It must take "
                f"({', '.join(names)}) and return a number, a sequence or a mapping."
            ) from error
        if not self.terms or not np.isfinite(self.at_estimate).all():
            raise LatinbootError(
                f"{role} gave {self.at_estimate.tolist()} at the estimates. "
                "It must give finite numbers there."
            )

    def _first_call(self, estimate: Floats) -> Any:
        try:
            return self._call(estimate)
        except (AttributeError, IndexError, TypeError):
            # With one parameter, only a call can tell a number's function from a Series'.
            if self._as_series or not self._binding.could_take_series:
                raise
            self._as_series = True
            return self._call(estimate)

    def _call(self, point: Floats) -> Any:
        if self._as_series:
            return self._binding.function.call(pd.Series(point, index=self._index, copy=True))
        return self._binding((), point)

    def at(self, point: Floats) -> Floats:
        """The values at one point. Whatever the function raises is passed on."""
        with np.errstate(all="ignore"):
            return in_terms(self._call(point), self.name, self.terms, self._role)

    def __call__(self, points: Floats) -> Floats:
        """A row for each point, NaN where the function has no value."""
        values = np.full((len(points), len(self.terms)), np.nan)
        for row in np.flatnonzero(np.isfinite(points).all(axis=1)):
            try:
                values[row] = self.at(points[row])
            except LatinbootError:
                raise
            except UNDEFINED:
                continue
        return values
