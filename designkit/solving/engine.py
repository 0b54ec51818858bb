"""Answering one question for many scenarios at once."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from designkit.contract.effects import depth_in_alternative
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    PluginError,
    UnreachableError,
    listed,
)
from designkit.contract.protocols import optional
from designkit.contract.trial import Notice
from designkit.numerics.arrays import Array, Columns, length, spread, take
from designkit.numerics.rounding import enrolment
from designkit.solving import reasons
from designkit.solving.key_search import find_value
from designkit.solving.model import Model, Parts
from designkit.solving.question import Question
from designkit.solving.sawtooth import scan_teeth
from designkit.solving.size_search import Curve, FoundSize, find_size


@attrs.define(eq=False)
class Answers:
    """The outcome for some of a group's rows. ``rows`` numbers those that were solved."""

    rows: Array
    values: Columns = attrs.field(factory=dict)  # every numeric key, the unknown too
    outputs: Columns = attrs.field(factory=dict)
    counts: set[str] = attrs.field(factory=set)  # the outputs that are whole numbers
    warnings: dict[int, list[str]] = attrs.field(factory=dict)
    errors: dict[int, list[DesignkitError]] = attrs.field(factory=dict)
    direction: Array = None  # the default that a solved effect took, where it had a choice


def model_of(question: Question) -> Model:
    return Model(question.catalogue, question.words, question.unknown)


def answer(question: Question, values: Columns, rows: Array) -> list[Answers]:
    """Solve the rows. If a plugin raises, halve them until only the rows at fault are lost."""
    if not rows.size:
        return []
    model = model_of(question)
    try:
        with np.errstate(all="ignore"):
            return [_Run(question, model, take(values, rows), rows).answers()]
    except DesignkitError as error:
        refusal = error
    except (Exception, SystemExit) as error:  # a plugin can raise anything
        if rows.size > 1:
            halves = np.array_split(rows, 2)
            return [part for half in halves for part in answer(question, values, half)]
        refusal = model.blame(error if isinstance(error, Exception) else RuntimeError("exit"))
    return [Answers(rows[:0], errors={row: [refusal] for row in rows.tolist()})]


class _NothingLeftError(Exception):
    """Every row has failed, and its error is recorded."""


class _Run:
    def __init__(self, question: Question, model: Model, values: Columns, rows: Array) -> None:
        self.question, self.model, self.sizes = question, model, question.catalogue.sizes
        self.found = Answers(rows, values)
        self.extra: Columns = {}  # what the search learnt, kept in step with the rows

    @property
    def values(self) -> Columns:
        return self.found.values

    def answers(self) -> Answers:
        try:
            self._check_inputs()
            if self.question.is_size:
                self._solve_size()
            elif self.question.unknown != "power":
                self._solve_key()
            self._describe()
        except _NothingLeftError:
            pass
        return self.found

    def _fail(self, errors: dict[int, list[DesignkitError]]) -> None:
        if not errors:
            return
        found = self.found
        found.errors |= {int(found.rows[index]): each for index, each in errors.items()}
        kept = np.delete(np.arange(found.rows.size), list(errors))
        found.rows, found.values = found.rows[kept], take(found.values, kept)
        self.extra = take(self.extra, kept)
        if not kept.size:
            raise _NothingLeftError

    def _flagged(self, notice: Notice) -> list[int]:
        where = spread(np.asarray(notice.where, dtype=bool), self.found.rows.size)
        return list(np.flatnonzero(where).tolist())

    def _refuse(self, notices: Iterable[Notice], kind: type[DesignkitError]) -> None:
        errors: dict[int, list[DesignkitError]] = {}
        for notice in notices:
            for index in self._flagged(notice):
                if kind is InvalidInputError or index not in errors:
                    errors.setdefault(index, []).append(kind(notice.for_row(index), notice.key))
            if notice.where is True:  # later checks may rely on this one having passed
                break
        self._fail(errors)

    def _warn(self, notices: Iterable[Notice] | None) -> None:
        for notice in notices or ():
            for index in self._flagged(notice):
                text = notice.for_row(index)
                warnings = self.found.warnings.setdefault(int(self.found.rows[index]), [])
                warnings.append(text[0].upper() + text[1:])

    def _open(self) -> Columns:
        """The values, with NaN for the unknown."""
        nan = np.full(self.found.rows.size, np.nan)
        if self.question.is_size:
            if self.model.optimal:
                return self.values | dict.fromkeys(self.sizes.groups, nan)
            return self.values | self.sizes.at_step(nan, self.values, whole=False)
        unknown = self.question.unknown
        return self.values if unknown == "power" else self.values | {unknown: nan}

    def _check_inputs(self) -> None:
        self._refuse(self.model.errors(self._open()), InvalidInputError)
        parts = self.model.parts(self._open())
        if self.question.unknown != "power":
            self._refuse(reasons.hopeless(self.model, parts, self.values), UnreachableError)
        elif parts.effect is not None and not self.model.conditional:
            slip = reasons.wrong_margin_sign(parts.effect, parts.trial, only_without_benefit=True)
            self._refuse([slip], InvalidInputError)

    def _search_size(self, values: Columns) -> tuple[Curve, FoundSize]:
        curve = Curve(self.model, values)
        found = find_size(curve)
        if getattr(self.model.test(values), "sawtoothed", False):
            scan_teeth(curve, found)
        return curve, found

    def _solve_size(self) -> None:
        curve, found = self._search_size(self.values)
        lost = np.flatnonzero(np.isnan(found.step) & ~curve.broken)
        at_limit = curve.power(found.most[lost], lost)
        rise = at_limit - curve.power(np.ceil(found.most[lost] / 10), lost)
        errors: dict[int, list[DesignkitError]] = {}
        for index, climb in zip(lost.tolist(), rise, strict=True):
            facts = (self.values["power"][index], found.power[index], found.most[index], climb)
            errors[index] = [UnreachableError(reasons.no_size(self.model, *facts))]
        errors |= {index: [self.model.blame()] for index in np.flatnonzero(curve.broken).tolist()}
        self.extra = {"power": found.power, "step": found.step, "unrounded": found.unrounded}
        if found.stable is not None:
            self.extra["n_stable"] = found.stable
        self._fail(errors)
        self._adopt_size()

    def _adopt_size(self) -> None:
        given, test = self.values, self.model.test(self.values)
        curve, rows = Curve(self.model, given), np.arange(self.found.rows.size)
        step, unrounded = self.extra.pop("step"), self.extra.pop("unrounded")
        smooth = ~np.isnan(unrounded)
        fractional = curve.at(np.where(smooth, unrounded, step), rows, whole=False)
        for key, column in self.sizes.unrounded_outputs(fractional, test).items():
            self.extra[key] = np.where(smooth, column, np.nan)
        whole = curve.at(step, rows, whole=True)
        self.found.values = whole | self.sizes.settle(whole, fractional, test)
        # A smaller SD needs fewer subjects, so the optimistic end is the lower size.
        ends = optional(test, "plausible_range") or ()
        for end, change in zip(("upper", "lower"), ends, strict=False):
            self._size_at_end(end, given | {k: spread(v, rows.size) for k, v in change.items()})
        self._refuse(self.model.errors(self.values), InvalidInputError)

    def _size_at_end(self, end: str, values: Columns) -> None:
        curve, found = self._search_size(values)
        sized = curve.at(found.step, np.arange(length(values)), whole=True)
        sizes = self.sizes.outputs(sized, self.model.test(sized))
        for name, key in (("n", "n_total"), ("n1", "n1"), ("n2", "n2")):
            if key in sizes:
                self.extra[f"{name}_{end}"] = sizes[key]
                self.found.counts.add(f"{name}_{end}")

    def _solve_key(self) -> None:
        key = self.question.unknown
        parameter = self.question.catalogue.parameters[key]
        found = find_value(self.model, self.values, parameter)
        size = listed(k for k in self.question.catalogue.size_keys if k in self.values)
        errors: dict[int, list[DesignkitError]] = {}
        for index in np.flatnonzero(np.isnan(found.value)).tolist():
            if np.isnan(found.nearest_power[index]):
                errors[index] = [self._nothing_allowed(index)]
            else:
                text = reasons.no_value(key, size, self.values["power"][index], found, index)
                errors[index] = [UnreachableError(text)]
        if not getattr(self.model.test(self._open()), "sawtoothed", False):
            text = f"Another {key}, {{other:.4g}}, gives this power too."
            self._warn([Notice(~np.isnan(found.other), text, values={"other": found.other})])
        self.found.values = self.values | {key: found.value}
        self._fail(errors)

    def _nothing_allowed(self, index: int) -> DesignkitError:
        """No value gave a power at all: either the inputs allow none, or the plugin is at fault."""
        key = self.question.unknown
        typical = float(self.question.catalogue.parameters[key].typical())
        for value in (typical, 0.9 * typical):  # the first may be the one value that passes
            for notice in self.model.errors(take(self.values, [index]) | {key: np.array([value])}):
                if np.any(notice.where):
                    return InvalidInputError(notice.for_row(0), notice.key)
        return self.model.blame()

    def _describe(self) -> None:
        model, question = self.model, self.question
        self.found.values = model.allocated(self.values)
        if not question.is_size:
            self.found.values |= self.sizes.settle(self.values, None, model.test(self.values))
            self.extra["power"] = model.power(self.values)
            broken = np.flatnonzero(np.isnan(self.extra["power"])).tolist()
            self._fail({index: [model.blame()] for index in broken})
        values, parts = self.values, model.parts(self.values)
        outputs = self.sizes.outputs(values, parts.test)
        enrolled = _enrolled(outputs, values["dropout"]) if "dropout" in values else {}
        self.found.counts |= {*outputs, *enrolled, "n_stable"} - {"events_expected"}
        outputs |= self.extra | enrolled | self._power_interval(parts)
        if not question.is_size and question.unknown != "power":
            outputs[question.unknown] = values[question.unknown]
            if question.catalogue.parameters[question.unknown].whole:
                self.found.counts.add(question.unknown)
        size = self.found.rows.size
        for key, column in (self._plugin_outputs(parts) | outputs).items():
            outputs[key] = _as_column(column, size)
        self.found.outputs = outputs
        self._add_warnings(parts)
        self._note_direction(parts)

    def _plugin_outputs(self, parts: Parts) -> dict[str, Any]:
        own = optional(parts.test, "outputs", parts.analysed) or {}
        replaced = tuple(getattr(parts.design, "replaces", ()))
        kept = {key: value for key, value in own.items() if not key.startswith(replaced)}
        return kept | dict(optional(parts.design, "outputs", parts.test, parts.trial) or {})

    def _power_interval(self, parts: Parts) -> Columns:
        size = self.found.rows.size
        powers = [
            self.model.power(self.values | {key: spread(v, size) for key, v in change.items()})
            for change in optional(parts.test, "plausible_range") or ()
        ]
        if not powers:
            return {}
        return {"power_lower": np.minimum(*powers), "power_upper": np.maximum(*powers)}

    def _add_warnings(self, parts: Parts) -> None:
        self._warn(self.sizes.warnings(self.values, parts.test))
        self._warn(optional(parts.test, "warnings", parts.analysed))
        self._warn(optional(parts.design, "warnings", parts.test, parts.trial))
        if "dropout" in self.values and "n_total" not in self.found.outputs:
            self._warn([Notice(True, "Dropout was not applied: no subjects are counted here.")])
        effect = parts.effect
        if self.question.unknown == "power" and effect and not self.model.conditional:
            text = (
                f"The {effect.label} is where the null hypothesis holds, so this power is the "
                "chance of a false rejection. Check its sign, the margin and the alternative."
            )
            self._warn([Notice(depth_in_alternative(effect, parts.trial) <= 0, text)])

    def _note_direction(self, parts: Parts) -> None:
        question = self.question
        parameter = question.catalogue.parameters.get(question.unknown)
        if (
            parameter is not None
            and parameter.role in ("effect", "baseline")
            and parts.trial.alternative in ("two-sided", "equivalence")
            and "direction" not in question.words
            and not (parts.effect is not None and parts.effect.unsigned)
        ):
            side = spread(parts.trial.side, self.found.rows.size)
            self.found.direction = np.where(side > 0, "above", "below")


def _enrolled(sizes: Columns, dropout: Array) -> Columns:
    if "n1" in sizes:
        first, second = enrolment(sizes["n1"], dropout), enrolment(sizes["n2"], dropout)
        return {"n1_enrolled": first, "n2_enrolled": second, "n_enrolled": first + second}
    if "n_total" not in sizes:
        return {}
    total = sizes["n_total"]
    if "n_per_group" not in sizes:
        return {"n_enrolled": enrolment(total, dropout)}
    equal = ~np.isnan(sizes["n_per_group"])
    group = np.where(equal, sizes["n_per_group"], total)
    each = enrolment(group, dropout)
    return {
        "n_per_group_enrolled": np.where(equal, each, np.nan),
        "n_enrolled": each * total / group,
    }


def _as_column(value: Any, size: int) -> Array:
    """One element for each row. A Python list is one value, shared by all rows."""
    if isinstance(value, list | tuple):
        column = np.empty(size, dtype=object)
        for row in range(size):
            column[row] = list(value)
        return column
    column = np.asarray(value)
    if column.dtype.kind not in "biufUO":
        raise PluginError(
            f"a plugin gave an output of type {column.dtype}, which cannot be stored."
        )
    return spread(column, size)
