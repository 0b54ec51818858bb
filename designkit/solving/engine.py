"""Answering one question for many scenarios at once."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import (
    ContractError,
    DesignkitError,
    InvalidInputError,
    UnreachableError,
    listed,
)
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread, take
from designkit.questions.grouping import slack_key
from designkit.questions.question import Question
from designkit.questions.sides import Sides
from designkit.registry.catalogue import selector_keys
from designkit.registry.plugins import Kind, Plugin, registry
from designkit.solving import assurance, doubts, likely_typos, reasons, remarks
from designkit.solving.active_rows import Answers, NothingLeftError, RowErrors, as_column
from designkit.solving.by_side import by_side, took_a_side, with_open_unknown
from designkit.solving.hidden_groups import layout_errors
from designkit.solving.key_search import FoundValue, find_value, spare_size
from designkit.solving.model import Model, probed_rows
from designkit.solving.redundant_keys import disagreements
from designkit.solving.sawtooth import scan_teeth
from designkit.solving.size_search import Curve, FoundSize, find_size
from designkit.solving.study import Study
from designkit.solving.wrong_trials import wrong_trials


def plugins_of(question: Question) -> Mapping[str, Plugin]:
    """The plugin behind each test, design and aim that a question names."""
    return _plugins_among(question, *registry().known)


@lru_cache(maxsize=256)
def _plugins_among(question: Question, *_known: Plugin) -> Mapping[str, Plugin]:
    catalogue = question.catalogue
    inner = (
        question.choices.get(key)
        for key in selector_keys(catalogue.test.name, catalogue.design_name)
    )
    named: list[tuple[Kind, str]] = [("test", str(name)) for name in (catalogue.test.name, *inner)]
    named += [("design", name) for name in catalogue.design_name.split(" + ")]
    named += [("aim", design.name) for design in catalogue.designs if design.aim]
    return {name: owners[0] for kind, name in named if (owners := registry().owners(kind, name))}


def model_of(question: Question) -> Model:
    catalogue, plugins = question.catalogue, list(plugins_of(question).values())
    sides = Sides.of(catalogue, question.choices)
    if instead := catalogue.alternative_keys.get(question.unknown):
        sides = attrs.evolve(sides, usual=instead.side)
    return (assurance.ModelWithPriors if question.priors else Model)(
        *(catalogue, question.choices, question.unknown, sides, plugins, catalogue.aim),
        priors=question.priors,
        alternative_keys=question.alternative_keys,
        guarded=not all(plugin.built_in for plugin in plugins),
        scalar_only=catalogue.test.simulated is not None,
    )


def answer(question: Question, values: Columns, rows: Array) -> list[Answers]:
    """Solve the rows. If a plugin raises, halve them until only the rows at fault are lost."""
    if not rows.size:
        return []
    model = model_of(question)
    own = take(values, rows) | {key: np.full(rows.size, np.nan) for key in question.open_keys}
    spare = {x: own.pop(x) for key in question.checked for x in (key, slack_key(key))}
    if question.alternative_keys and question.has_target and not question.is_size:
        own[question.unknown] = np.full(rows.size, np.nan)
    try:
        with np.errstate(all="ignore"):
            own = model.completed(own)
            found = [
                _Run(question, each, take(own, some), rows[some], defaults).answers(
                    take(spare, some)
                )
                for each, some, defaults in by_side(question, model, own)
            ]
    except DesignkitError as error:
        refusal = error
    except (Exception, SystemExit) as error:  # a plugin can raise anything
        if rows.size > 1:
            halves = np.array_split(rows, 2)
            return [part for half in halves for part in answer(question, values, half)]
        refusal = model.blame(error)
    else:
        if rows.size == 1 or not any(part.model and part.model.mixes_rows for part in found):
            return found
        return [part for row in np.split(rows, rows.size) for part in answer(question, values, row)]
    return [Answers(rows[:0], errors={row: [refusal] for row in rows.tolist()})]


class _Run(RowErrors):
    def __init__(
        self,
        question: Question,
        model: Model,
        values: Columns,
        rows: Array,
        defaults: dict[str, str],
    ) -> None:
        super().__init__(model, values, rows)
        self.question, self.sizes, self.aim = question, question.catalogue.sizes, model.aim
        self.defaults = defaults

    def answers(self, spare: Columns) -> Answers:
        try:
            if spare:
                found = disagreements(self.question, self.model, self._open(), spare)
                self.refuse(found, InvalidInputError)
            self._check_inputs()
            if self.question.is_size:
                self._solve_size()
            elif self.question.has_target:
                self._solve_key()
            self._describe()
        except NothingLeftError:
            pass
        return self.found

    def _open(self) -> Columns:
        return with_open_unknown(self.question, self.model, self.values)

    def _check_inputs(self) -> None:
        values, count = self._open(), self.found.rows.size
        self.refuse(self.model.errors(values), InvalidInputError, values)
        study = self.model.study(values if self.found.rows.size == count else self._open())
        replaced = self.question.alternative_keys.values()
        if "margin" in replaced and study.effect and not study.effect.ratio:
            text = f"this is for a ratio, and the test is of the {study.effect.label}. Give margin."
            self.refuse([Notice(True, text, "margin")], InvalidInputError)
        if "margin" in self.question.percentages:
            turned = likely_typos.turned_margin(self.model, study, self.values)
            self.refuse([turned], InvalidInputError)
            study = self.model.study(self._open())
        if self.model.guarded:
            self._check_hypotheses()
        if self.aim is ASSURANCE and self.question.is_size:
            self.refuse([reasons.above_ceiling(self.model, self._open())], UnreachableError)
        if self.question.has_target:
            self.refuse(
                reasons.impossible_targets(self.model, study, self.values), UnreachableError
            )
        elif study.effect is not None and not self.model.conditional:
            slip = reasons.wrong_margin_sign(self.model, study, only_without_benefit=True)
            self.refuse([slip], InvalidInputError)

    def _check_hypotheses(self) -> None:
        """On the first row, with an example in place of the unknown."""
        row, question = take(self.values, [0]), self.question
        if question.catalogue.has_own_search or question.catalogue.test.simulated:
            return
        if question.is_size and not self.model.optimal:
            row |= self.sizes.at_step(np.array([64.0]), row, whole=True)
        elif question.is_size:
            row |= dict.fromkeys(self.sizes.groups, np.array([64.0]))
        elif question.has_target:
            typical = question.catalogue.parameters[question.unknown].typical()
            row[question.unknown] = np.array([float(typical)])
        try:
            notices = list(wrong_trials(self.model.study(row)))
        except Exception:  # the example need not suit the plugin; the search tells of its faults
            return
        self.refuse((x for x in notices if x.key), partial(ContractError, rule="hypothesis"))
        self.warn(each for each in notices if not each.key)

    def _no_answer(self, index: int) -> DesignkitError:
        """No number came out at all: a value is missing, or the plugin is at fault."""
        if self.question.open_keys:
            keys = listed(self.question.open_keys)
            return InvalidInputError(f"here the {self.aim.label} depends on {keys}. Add it.")
        return self.model.blame()

    def _search_size(self, values: Columns) -> tuple[Curve, FoundSize]:
        curve = Curve(self.model, values)
        found = find_size(curve)
        if curve.unit.sawtoothed:
            scan_teeth(curve, found)
        return curve, found

    def _solve_size(self) -> None:
        if self.model.catalogue.has_own_search:
            self._ask_the_plugin()
            return
        curve, found = self._search_size(self.values)
        lost = (np.isnan(found.step) & ~curve.broken).nonzero()[0]
        errors: dict[int, list[DesignkitError]] = {
            index: [UnreachableError(reasons.no_size(curve, found, index))]
            for index in lost.tolist()
        }
        errors |= {row: [self._no_answer(row)] for row in curve.broken.nonzero()[0].tolist()}
        self.extra = {"step": found.step, "unrounded": found.unrounded}
        if self.aim.is_chance and not self.aim.falls:
            self.extra = {self.aim.key: found.power} | self.extra
        if found.stable is not None:
            self.extra["n_stable"] = found.stable
        self.fail(errors)
        self._adopt_size()

    def _ask_the_plugin(self) -> None:
        """A plugin's own search sees one scenario at a time, and gives the keys that it chose."""
        chosen: list[dict[str, Any]] = []
        errors: dict[int, list[DesignkitError]] = {}
        for index in range(self.found.rows.size):
            study = self.model.study(take(self._open(), [index]))
            try:
                chosen.append(dict(study.search_size()))
            except DesignkitError as error:
                errors[index] = [error]
        self.fail(errors)
        found = {key: np.array([each[key] for each in chosen], dtype=float) for key in chosen[0]}
        self.found.values = self.values | found
        own = self.question.catalogue.own
        self.extra = {key: column for key, column in found.items() if key in own}
        self.found.counts |= {key for key in self.extra if own[key].whole}
        self.refuse(self.model.errors(self.values), InvalidInputError)

    def _adopt_size(self) -> None:
        given, test = self.values, self.model.test(self.values)
        curve, size = Curve(self.model, given), self.found.rows.size
        step, unrounded = self.extra.pop("step"), self.extra.pop("unrounded")
        smooth, layout = ~np.isnan(unrounded), self.model.layout(given)
        fractional = curve.at(np.where(smooth, unrounded, step), slice(None), whole=False)
        for key, column in layout.unrounded_outputs(fractional, test).items():
            self.extra[key] = np.where(smooth, column, np.nan)
        whole = curve.at(step, slice(None), whole=True)
        self.found.values = whole | layout.settle(whole, fractional, test)
        # A smaller SD needs fewer subjects, so the optimistic end is the lower size.
        ends = self.question.catalogue.test.plausible_range(test) or ()
        for end, change in zip(("upper", "lower"), ends, strict=False):
            self._size_at_end(end, given | {k: spread(v, size) for k, v in change.items()})
        self.refuse(self.model.errors(self.values), InvalidInputError)

    def _size_at_end(self, end: str, values: Columns) -> None:
        curve, found = self._search_size(values)
        sizes = self.model.size_outputs(curve.at(found.step, np.arange(length(values)), whole=True))
        for name, key in (("n", "n_total"), ("n1", "n1"), ("n2", "n2")):
            if key in sizes:
                self.extra[f"{name}_{end}"] = sizes[key]
                self.found.counts.add(f"{name}_{end}")

    def _solve_key(self) -> None:
        key = self.question.unknown
        found = find_value(self.model, self.values, self.question.catalogue.parameters[key])
        lost = np.flatnonzero(np.isnan(found.value)).tolist()
        errors = {index: [self._no_value(found, index)] for index in lost}
        twice = ~np.isnan(found.other)
        unsolved = self.model.study(self._open()) if twice.any() else None
        if unsolved and (unsolved.sawtoothed or np.any(unsolved.least_size() != 0)):
            # At a tooth, or at the least size, power only jumps past the target.
            others = take(self.values | {key: found.other}, twice)
            twice[twice] = np.abs(self.model.progress(others) - self.model.goal(others)) < 1e-9
        text = f"Another {key}, {{other:.4g}}, gives this {self.aim.label} too."
        self.warn([Notice(twice, text, values={"other": found.other})])
        self.found.values = self.values | {key: found.value}
        self.fail(errors)
        at_limit = np.abs(self.model.each(self.values, spare_size)) < 1e-6
        text = f"{key} is set by the least size that the test allows, and not by the target."
        self.warn([Notice(at_limit, text)])

    def _no_value(self, found: FoundValue, index: int) -> DesignkitError:
        key, row = self.question.unknown, take(self.values, [index])
        if not np.isnan(found.nearest_power[index]):
            nearest = self.model.study(row | {key: found.nearest[[index]]})
            if np.all(spare_size(nearest) < 0):
                least, name = np.ceil(np.max(nearest.least_size())), nearest.abilities.name
                text = f"{name} needs a size of at least {least:,.0f} here, whatever {key} is."
                if np.isnan(self.model.study(row | {key: np.array([np.nan])}).least_size()).any():
                    text = f"no {key} that {name} allows at this size reaches the target."
                return UnreachableError(f"{text} Raise the size.")
            return UnreachableError(reasons.no_value(self.model, row, key, found, index))
        typical = float(self.question.catalogue.parameters[key].typical())
        for value in (typical, 0.9 * typical):  # the first may be the one value that passes
            for notice in self.model.errors(row | {key: np.array([value])}):
                if np.any(notice.where):
                    return InvalidInputError(notice.for_row(0), notice.key)
        if not np.isnan(self.model.achieved(row | {key: np.array([typical])})[0]):
            text = f"no {key} puts the effect on the side that is tested."
            other = reasons.other_direction(self.model, row, key)
            return UnreachableError(f"{text} {other or 'Check its sign, and the alternative.'}")
        return self._no_answer(index)

    def _describe(self) -> None:
        model, question, key = self.model, self.question, self.aim.key
        self.found.values = model.allocated(model.completed(self.values))
        if not question.is_size:
            test = model.test(self.values)
            self.found.values |= model.layout(self.values).settle(self.values, None, test)
        if key not in self.extra:
            self.extra = {key: model.achieved(self.values)} | self.extra
        broken = np.isnan(self.extra[key])
        if question.open_keys:
            broken |= np.isnan(model.size_outputs(self.values).get("n_total", 0.0))
            # A formula may swallow the NaN of a missing key, so try an example in its place.
            declared, size = question.catalogue.parameters, self.found.rows.size
            tried = {k: np.full(size, float(declared[k].typical())) for k in question.open_keys}
            broken |= ~np.isclose(model.achieved(self.values | tried), self.extra[key], 1e-9, 0)
        self.fail({index: [self._no_answer(index)] for index in broken.nonzero()[0].tolist()})
        if question.catalogue.designs:
            self.refuse(model.study(self.values).stacking_errors(), InvalidInputError)
            hidden = layout_errors(model.layout(self.values), self.values, model.study(self.values))
            self.refuse(hidden, partial(ContractError, rule="groups"))
        study = model.study(self.values)
        if self.aim is ASSURANCE:  # the designs describe themselves by their power at the medians
            study = assurance.at_medians(model).study(self.values)
        if model.priors:
            self._average_over_priors()
        self.found.outputs = self._outputs(study)
        notices = remarks.of_all(question, model, study, self.values, self.found.outputs)
        self.warn(notices, doubts.way_forward(study, sizes=not model.conditional))
        self._account_for_sides(study)

    def _average_over_priors(self) -> None:
        model, values = self.model, self.values
        averaged, excluded, converged = map(
            np.array, zip(*assurance.assurance(model, values), strict=True)
        )
        power = assurance.at_medians(model).achieved(values)
        self.extra |= {"assurance": averaged, "power": power}
        self.extra["assurance_ceiling"] = assurance.ceiling(model, values)
        self.warn(remarks.on_priors(model, excluded, converged))

    def _outputs(self, study: Study) -> Columns:
        values, question, size = self.values, self.question, self.found.rows.size
        outputs = self.model.size_outputs(values)
        if "events_expected" in outputs:
            outputs["events"] = study.trial.whole_events
        enrolled = self.model.enrolment(outputs, values)
        self.found.counts |= {*outputs, *enrolled, "n_stable"} - {"events_expected"}
        outputs |= self.extra | enrolled | self._interval(study)
        if simulated := study.abilities.simulated:
            outputs["power_se"] = simulated.standard_error(outputs["power"])
            outputs |= {
                "power_runs": np.array(simulated.runs),
                "power_seed": np.array(simulated.seed),
            }
        if question.has_target and not question.is_size:
            outputs[question.unknown] = values[question.unknown]
            if question.catalogue.parameters[question.unknown].whole:
                self.found.counts.add(question.unknown)
        own = {key: as_column(value, size) for key, value in study.outputs().items()}
        if self.model.guarded and size > 1 and not self._hold_alone(own):
            self.model.mixes_rows = True
        for key in own.keys() & self.found.counts - {question.unknown}:
            text = f"A plugin's output {key} is left out: that name is taken."
            self.warn([Notice(True, text, kind="unused")])
        ours = {key: as_column(x, size) for key, x in outputs.items()}
        return ours | {key: x for key, x in own.items() if key not in ours}

    def _hold_alone(self, together: Columns) -> bool:
        for row in probed_rows(self.found.rows.size):
            for key, value in self.model.study(take(self.values, [row])).outputs().items():
                alone, column = as_column(value, 1), together.get(key)
                if column is None or (
                    alone.dtype.kind == column.dtype.kind == "f"
                    and not np.isclose(alone[0], column[row], rtol=1e-6, equal_nan=True)
                ):
                    return False
        return True

    def _interval(self, study: Study) -> Columns:
        size = self.found.rows.size
        ends = [
            self.model.achieved(self.values | {key: spread(v, size) for key, v in change.items()})
            for change in self.question.catalogue.test.plausible_range(study.given_test) or ()
        ]
        if not ends:
            return {}
        low, high = np.minimum(ends[0], ends[1]), np.maximum(ends[0], ends[1])
        return {f"{self.aim.key}_lower": low, f"{self.aim.key}_upper": high}

    def _account_for_sides(self, study: Study) -> None:
        """Record the side that was taken by default, and say where a given one was of no use."""
        size, sides = self.found.rows.size, self.model.sides
        self.found.defaults = {key: np.full(size, word) for key, word in self.defaults.items()}
        if took_a_side(self.question, self.model, study, self.values):
            side = spread(study.trial.side, size)
            self.found.defaults["direction"] = np.where(side > 0, "above", "below")
        if sides.direction or sides.better:
            self.warn(remarks.idle_sides(self.model, self.model.study(self._open())))
