"""A test inside a design, as one function from columns of numbers to power."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import attrs
import numpy as np

from designkit.contract.effects import effect_of
from designkit.contract.errors import DesignkitError, PluginError, explain
from designkit.contract.protocols import Conditional, optional
from designkit.contract.trial import Effect, Notice, Trial
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.numerics.roots import find_peak
from designkit.solving.catalogue import Catalogue
from designkit.solving.registry import registry

_BLOCK = 65536  # evaluations at a time, to bound memory


@attrs.frozen(eq=False)
class Parts:
    """The objects that one set of columns stands for."""

    test: Any
    design: Any
    trial: Trial
    effect: Effect | None

    @property
    def analysed(self) -> Trial:
        """The trial as the test sees it from inside the design."""
        seen: Trial | None = optional(self.design, "analysed", self.test, self.trial)
        return seen or self.trial


@cache
def _field_names(declared: type) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(declared))


@attrs.define(eq=False)
class Model:
    catalogue: Catalogue
    words: Mapping[str, Any]
    unknown: str
    scalar_only: bool = False
    last_exception: Exception | None = None

    @property
    def optimal(self) -> bool:
        return self.words.get("ratio") == "optimal"

    @property
    def conditional(self) -> bool:
        return issubclass(self.catalogue.test, Conditional)

    def _build(self, declared: type, values: Mapping[str, Array]) -> Any:
        known = {**self.words, **values, "solved": self.unknown}
        return declared(**{key: known[key] for key in _field_names(declared) if key in known})

    def test(self, values: Columns) -> Any:
        return self._build(self.catalogue.test, _unwrap(values))

    def parts(self, values: Columns) -> Parts:
        plain = _unwrap(self.allocated(values))
        test = self._build(self.catalogue.test, plain)
        effect = effect_of(test)
        sizes: dict[str, Any] = self.catalogue.sizes.resolve(plain, test)
        trial = Trial(
            **sizes,
            nominal_ratio=plain["ratio"] if "ratio" in plain else sizes["n1"] / sizes.get("n2", 1),
            **self._hypotheses(plain, effect),
            target=plain.get("power"),
            solved=self.unknown,
            optimal=self.optimal,
        )
        return Parts(test, self._build(self.catalogue.design, plain), trial, effect)

    def _hypotheses(self, values: Mapping[str, Array], effect: Effect | None) -> dict[str, Any]:
        alternative = self.words.get("alternative", "greater")
        no_effect = 0.0 if effect is None else effect.null
        sides: dict[str, Any] = {"greater": 1.0, "less": -1.0, "above": 1.0, "below": -1.0}
        usual = 1.0 if effect is None else effect.usual_side
        side = sides.get(alternative) or sides.get(self.words.get("direction", ""), usual)
        found = {"alpha": values["alpha"], "alternative": alternative, "side": side}
        if alternative != "equivalence":
            return found | {"null": values.get("margin", no_effect)}
        if "margin" not in values:
            lower, upper = values["margin_lower"], values["margin_upper"]
        elif effect is not None and effect.ratio:
            upper = np.maximum(values["margin"], 1 / values["margin"])
            lower = 1 / upper
        else:
            lower, upper = no_effect - values["margin"], no_effect + values["margin"]
        return found | {"null": no_effect, "lower": lower, "upper": upper}

    def power(self, values: Columns) -> Array:
        """Power for each row; NaN where the plugin gives anything but a probability."""
        size = length(values)
        if size > _BLOCK:
            starts = range(0, size, _BLOCK)
            blocks = ({k: v[i : i + _BLOCK] for k, v in values.items()} for i in starts)
            return np.concatenate([self.power(block) for block in blocks])
        values = self.allocated(values)
        power = self.each(values, lambda parts: parts.design.power(parts.test, parts.trial))
        return np.where((power >= -1e-9) & (power <= 1 + 1e-9), np.clip(power, 0, 1), np.nan)

    def each(self, values: Columns, function: Callable[[Parts], Array]) -> Array:
        """A number for each row: over arrays if the plugin can, and else row by row."""
        size = length(values)
        if size > 1 and not self.scalar_only:
            try:
                return spread(np.asarray(function(self.parts(values)), dtype=float), size)
            except (TypeError, ValueError, ArithmeticError) as error:
                if isinstance(error, DesignkitError):
                    raise
                self.scalar_only = True
        found = np.full(size, np.nan)
        for row in range(size):
            try:
                one = function(self.parts({k: v[row : row + 1] for k, v in values.items()}))
                found[row] = np.asarray(one, dtype=float).item()
            except (ValueError, ArithmeticError) as error:  # math's word for "outside the domain"
                if isinstance(error, DesignkitError):
                    raise
                self.last_exception = error
        return found

    def allocated(self, values: Columns, *, whole: bool = True) -> Columns:
        """With `ratio: optimal`, the total split for the greatest power."""
        sizes = self.catalogue.sizes
        if not self.optimal or sizes.groups[0] in values:
            return values
        total = values[str(sizes.total)]

        def split(first: Array) -> Columns:
            return values | {sizes.groups[0]: first, sizes.groups[1]: total - first}

        def power(first: Array) -> Array:
            return self.power(split(first))

        if any(np.isnan(column).all() for column in values.values()):  # the unknown is still open
            return split(total / 2)
        least, most = np.full(total.shape, float(sizes.minimum)), total - sizes.minimum
        peak = find_peak(power, least, most)
        best = np.ceil(total / 2) if whole else total / 2  # equal groups win a tie
        best_power = power(best)
        for candidate in (np.floor(peak), np.ceil(peak)) if whole else (peak,):
            reached = power(candidate)
            better = reached > best_power + 1e-13
            best = np.where(better, candidate, best)
            best_power = np.where(better, reached, best_power)
        return split(best)

    def errors(self, values: Columns) -> Iterator[Notice]:
        """Values that are wrong together, in the eyes of the core, the design and the test."""
        test = self.test(values)
        yield from self.catalogue.sizes.errors(values, test)
        yield from _margin_errors(values, self.words.get("alternative"), effect_of(test))
        parts = self.parts(values)
        if self.optimal and getattr(test, "sawtoothed", False):
            text = "optimal needs smooth power, which an exact method lacks. Give a number."
            yield Notice(True, text, "ratio")
        yield from optional(parts.design, "errors", parts.test, parts.trial) or ()
        yield from optional(parts.test, "errors", parts.analysed) or ()

    def valid(self, values: Columns) -> Array:
        """Which rows no error applies to."""
        size = length(values)
        if size > 1 and self.scalar_only:
            rows = ({k: v[i : i + 1] for k, v in values.items()} for i in range(size))
            return np.concatenate([self.valid(row) for row in rows])
        valid = np.ones(size, dtype=bool)
        try:
            for notice in self.errors(values):
                valid &= ~np.asarray(notice.where, dtype=bool)
        except (TypeError, ValueError, ArithmeticError) as error:
            if isinstance(error, DesignkitError):
                raise
            if size == 1:
                self.last_exception = error
                return ~valid
            self.scalar_only = True
            return self.valid(values)
        return valid

    def blame(self, error: Exception | None = None) -> PluginError:
        """The error for a plugin that raised, or whose power was not a probability."""
        test, design = self.catalogue.test.name, self.catalogue.design.name
        who = f"the plugin {registry().owners('test', test)[0]}"
        if design != "fixed":
            who += f", in the design of {registry().owners('design', design)[0]},"
        error = error or self.last_exception
        what = f"raised {explain(error)}" if error else "gave a power that is not between 0 and 1"
        return PluginError(f"{who} {what} for {test}. Tell its author.")


def _unwrap(values: Columns) -> Mapping[str, Array]:
    """A single scenario goes to plugins as scalars, which array code and scalar code both take."""
    if length(values) == 1:
        return {key: column[0] for key, column in values.items()}
    return values


def _margin_errors(
    values: Columns, alternative: str | None, effect: Effect | None
) -> Iterator[Notice]:
    is_ratio = effect is not None and effect.ratio
    for key in ("margin", "margin_lower", "margin_upper"):
        if is_ratio and key in values:
            text = "{margin:g} has the wrong sign: the margin of a ratio is a ratio, such as 1.3."
            yield Notice(values[key] <= 0, text, key, {"margin": values[key]})
    if alternative != "equivalence":
        return
    if "margin" not in values:
        text = "this is not below margin_upper. Check the limits' signs and order."
        yield Notice(values["margin_lower"] >= values["margin_upper"], text, "margin_lower")
    elif is_ratio:
        yield Notice(values["margin"] == 1, "1 leaves no room for equivalence.", "margin")
    else:
        text = (
            "{margin:g} has the wrong sign, or is zero: equivalence holds within plus and minus "
            "the margin, so write it above 0."
        )
        yield Notice(values["margin"] <= 0, text, "margin", {"margin": values["margin"]})
