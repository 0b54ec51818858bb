"""The sensitivity table: power and size when one assumption at a time is changed."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from designkit.contract.abilities import Topic, abilities_of
from designkit.contract.aims import CRITERIA, POWER
from designkit.contract.common_keys import ACCURACIES
from designkit.contract.effects import with_effect
from designkit.contract.errors import Failure, Fault, UnreachableError
from designkit.contract.events import FOLLOW_UP
from designkit.contract.figures import figure
from designkit.contract.parameters import Parameter
from designkit.contract.records import Effect
from designkit.numerics.arrays import Columns
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import curves, enrolment, held_fixed, nearby
from designkit.presenting.tables.layout import Grid
from designkit.presenting.wording import as_percent
from designkit.solving.results import Result
from designkit.solving.solution import Solution, resolved
from designkit.solving.study import Study

_MOVES = (-0.2, -0.1, 0.1, 0.2)  # relative changes of the effect; other keys take the largest
_NONE, _NEVER = "none", "events never reached"

Value: TypeAlias = float | list[float]


class _Change(NamedTuple):
    """Another value for one assumption, with any change of the effect's key that it brings."""

    key: str
    value: Value
    others: dict[str, float]

    @property
    def keys(self) -> dict[str, Any]:
        """The changed keys, as a spec would give them."""
        return {self.key: self.value} | self.others


class _Row(NamedTuple):
    """What one change gives."""

    cells: list[str]  # from the power to the sizes
    level: str = ""  # the type I error rate, in the row of a reference value
    note: str = ""  # why some cells have no figure


@attrs.frozen(slots=False)
class _Columns:
    """The columns of results. For a study at a stated size, ``sized`` gives the sizes needed."""

    solution: Solution
    sized: Solution

    @property
    def is_costly(self) -> bool:
        """Whether solving each row again would take a search by simulation or by enumeration."""
        return self.solution.model.is_simulated or self.solution.catalogue.has_own_search

    @cached_property
    def sizes(self) -> dict[str, str]:
        """The heading of each column of sizes needed, by its output."""
        resizes = self.sized.question.is_size and not self.is_costly
        return _size_columns(self.sized) if resizes else {}

    @property
    def has_aim(self) -> bool:
        """Whether the aim has a column. Its criteria are sizes, so the sizes needed replace it."""
        return not (self.solution.model.aim is CRITERIA and self.sizes)

    @cached_property
    def has_duration(self) -> bool:
        """Whether a column gives the time until the events are seen."""
        return held_fixed.planned_duration(self.solution) is not None

    @cached_property
    def has_events(self) -> bool:
        """Whether a column gives the events that the planned subjects are expected to have."""
        return held_fixed.expected_events(self.solution, self.solution.values) is not None

    def header(self) -> list[str]:
        """Return the headings, in the order of `cells`."""
        solution = self.solution
        unit = solution.result.inputs.get("unit") or "time units"
        subjects = enrolment.subjects_noun(solution)
        return [
            *([wording.sentence(wording.aim_label(solution))] if self.has_aim else []),
            *([f"Duration ({unit})"] if self.has_duration else []),
            *([f"Events expected of the planned {subjects}"] if self.has_events else []),
            *self.sizes.values(),
        ]

    def cells(self, achieved: float, values: Columns, outputs: Mapping[str, Any]) -> list[str]:
        """Format the power at these values, what follows from them, and the sizes needed."""
        solution, aim = self.solution, self.solution.model.aim
        shown = wording.aim_amount(solution, achieved)
        cells = [f"{achieved:.1%}" if aim is CRITERIA else shown] if self.has_aim else []
        if self.has_duration:
            cells.append(figure(held_fixed.duration(solution, values), 3))
        if self.has_events:
            cells.append(f"{held_fixed.expected_events(solution, values):,.0f}")
        return cells + self.size_cells(outputs)

    def size_cells(self, outputs: Mapping[str, Any]) -> list[str]:
        """Format the sizes that a solved scenario needs, or "none" where it has no answer."""
        return [f"{outputs[key]:,}" if key in outputs else _NONE for key in self.sizes]


def sensitivity(solution: Solution, sized: Solution | None = None) -> tuple[str, Grid] | None:
    """Return the explanation of the sensitivity table, and the table; None if nothing has effect.

    For a study at a stated size, ``sized`` is the scenario that gives the sizes needed.
    """
    columns = _Columns(solution, sized or solution)
    changes = list(_changes(solution))
    solved: Sequence[Result | None] = [None] * len(changes)
    is_plain = solution.result.solved == solution.model.aim.key and not solution.model.conditional
    if columns.sizes or (is_plain and not columns.is_costly):
        solved = resolved(columns.sized.result, [change.keys for change in changes])
    planned = held_fixed.values_with(solution, {}) or solution.values
    as_designed = columns.cells(solution.achieved, planned, columns.sized.result.outputs)
    unchanged = as_designed
    if solution.model.is_simulated and changes:  # with the rows' own random numbers
        unchanged = columns.cells(nearby.achieved(solution, solution.values)[0], planned, {})
    found = ((x, _row(columns, x, result)) for x, result in zip(changes, solved, strict=True))
    rows = [(change, row) for change, row in found if row]
    influential = {change.key for change, row in rows if row.cells != unchanged}
    has_idle_keys = any(change.key not in influential for change, _ in rows)
    if not (rows := [(change, row) for change, row in rows if change.key in influential]):
        return None
    header = ["Assumption", "Value", *columns.header()]
    table = [["As observed" if solution.model.conditional else "All as designed", "", *as_designed]]
    table += [[*_label_and_value(solution, change), *row.cells] for change, row in rows]
    if has_levels := any(row.level for _, row in rows):
        heading, level = _planned_level(solution)
        header.append(heading)
        for line, cell in zip(table, [level, *(row.level for _, row in rows)], strict=True):
            line.append(cell)
    text = held_fixed.in_words(solution) if columns.has_aim else "Each row changes one assumption."
    text += _same_effect_sentence(solution, [x.keys for x, row in rows if not row.level])
    text += _explanation(columns.sized, columns.sizes, has_levels=has_levels)
    if has_idle_keys:
        text += (
            " A change has no row if, with the same effect, it leaves these figures as they are."
        )
    notes = dict.fromkeys(row.note for _, row in rows if row.note)
    return " ".join([text, *notes]), Grid(header, table)


def _changes(solution: Solution) -> Iterator[_Change]:
    """Yield the change of each row: those of the effects, and then of the other assumptions."""
    studies = (solution.study, *solution.study.outcomes.values())
    effects = (change for study in studies for change in _effect_changes(solution, study))
    for key, value in (*effects, *_other_changes(solution)):
        yield _Change(key, value, _with_same_effect(solution, key, value))
    for key, values in _list_changes(solution):
        yield _Change(key, values, {})


def _row(columns: _Columns, change: _Change, solved: Result | None) -> _Row | None:
    """Return what a change gives, or None if the table has no such row.

    ``solved`` is the scenario solved again with the change, for its size or its power, or None.
    """
    solution, key, value = columns.solution, change.key, change.value
    width = len(columns.header())
    if isinstance(value, list):
        choices = {**solution.model.choices, key: tuple(value)}
        solution = attrs.evolve(solution, model=attrs.evolve(solution.model, choices=choices))
    elif (effect := _effect_under_other_reference(solution, key, value)) is not None:
        level = _rejection_rate(solution, effect) if _shows_levels(solution) else None
        return None if level is None else _Row([""] * width, as_percent(level))
    values = held_fixed.values_with(solution, {} if isinstance(value, list) else change.keys)
    if values is None:
        return None
    achieved = float(nearby.achieved(solution, values)[0])
    outputs, error = (solved.outputs, solved.error) if solved else ({}, None)
    if np.isnan(achieved):
        if not held_fixed.lacks_events(solution, values):
            return None
        note = "In some rows, these participants can never give that many events."
        return _Row([_NONE, _NEVER, *columns.size_cells(outputs)], note=note)
    cells = columns.cells(achieved, values, outputs)
    label, shown = _label_and_value(solution, change)
    where = f"Where the {label[0].lower() + label[1:]} is {shown}"
    if error and error.code != UnreachableError.code:
        note = f"{where}, the study cannot be computed. {_reason(solution, error)}"
        return _Row([_NONE] * width, note=note)
    note = f"{where}, no size reaches the target." if error and columns.sizes else ""
    return _Row(cells, note=note)


def _reason(solution: Solution, error: Failure) -> str:
    """Return the first sentence of an error, which gives its reason, after its key's label."""
    fault = next(iter(error.faults.values()), Fault(None, error.message))
    reason = next(wording.split_sentences([fault.message]))
    if fault.key is None:
        return reason
    return f"For the {wording.key_label(solution, fault.key)}, {reason[0].lower() + reason[1:]}"


def is_vaccine_study(solution: Solution) -> bool:
    """Return whether the scenario gives its effect as a vaccine efficacy."""
    return "vaccine_efficacy" in solution.result.inputs


def _label_and_value(solution: Solution, change: _Change) -> tuple[str, str]:
    """Name a row's key and format its value, as the protocol would.

    The baseline of a vaccine study is an attack rate. At an interim analysis, a key that was also
    observed is called planned.
    """
    key, value, catalogue = change.key, change.value, solution.catalogue
    is_risk = key in catalogue.with_role("baseline") and catalogue.parameters[key].unit == "share"
    if is_vaccine_study(solution) and is_risk and not isinstance(value, list):
        is_survival = solution.study.abilities.outcome_kind == "time-to-event"
        rate = wording.level_in_percent(1 - value if is_survival else value)
        return wording.in_protocol(solution, "Attack rate {trial in|among} {group2}"), rate
    label = wording.qualified_label(solution, key)
    if solution.model.conditional and f"{key}_interim" in catalogue.parameters:
        label = f"planned {label.removeprefix('true ')}"
    label = wording.sentence(wording.label_in_protocol_nouns(solution, key, label))
    return label, wording.grid_value(solution, key, value)


def _planned_level(solution: Solution) -> tuple[str, str]:
    """Return the heading of the column of type I error rates, and its cell for the planned study.

    A formula that only returns alpha there gives the nominal rate, which need not be the true one.
    """
    study, is_simulated = solution.study, solution.model.is_simulated
    level = solution.result.outputs.get(monte_carlo.LEVEL) if is_simulated else None
    level = level or _rejection_rate(solution, float(study.trial.null))
    shown = "" if level is None else as_percent(level)
    if is_simulated or study.sawtoothed or solution.catalogue.has_own_search:
        return "Type I error", shown
    is_nominal = shown == as_percent(float(study.trial.alpha))
    return "Type I error, by formula", f"{shown} (nominal)" if is_nominal else shown


def _explanation(solution: Solution, size_columns: dict[str, str], *, has_levels: bool) -> str:
    """Return the sentences on the columns after the power, each after a space."""
    text = ""
    if size_columns:
        target = solution.result.inputs.get(solution.model.aim.key)
        goal = "the criteria" if wording.aims_at_criteria(solution) else "the target"
        if target is not None and not wording.aims_at_criteria(solution):
            goal += f" of {wording.aim_amount(solution, target, exact=True)}"
        text += f" The sizes in the table are those that {goal} would need"
        if held_fixed.planned_duration(solution) and FOLLOW_UP in solution.result.inputs:
            text += f" with a minimum follow-up of {wording.value_in_words(solution, FOLLOW_UP)}"
        losses, terms = enrolment.losses(solution), wording.terms(solution)
        if "n_enrolled" in size_columns:
            text += f": the number {terms.enrolled} allows for {losses}"
        elif enrolment.no_dropout(solution):
            text += f", with no allowance for {terms.dropout}"
        text += "."
    if has_levels:
        text += (
            " The rows for the reference value apply if it is an estimate, as from historical "
            "controls, and not a fixed goal. They give the type I error: the chance of a false "
            "claim if that value is the true one, and the study is analysed against the planned "
            "one."
        )
    if precision := nearby.precision_in_words([solution]):
        text += f" Each figure below the first row is from {precision}."
    return text


def _effect_with(solution: Solution, changes: dict[str, float]) -> Effect | None:
    """Return the effect of the outcome whose keys these are, after their changes."""
    with np.errstate(all="ignore"):
        return solution.model.study(solution.varied(changes)).of_key(next(iter(changes)))[0].effect


def _with_same_effect(solution: Solution, key: str, value: float) -> dict[str, float]:
    """Return the change to the effect's key that keeps the effect, where ``key`` is its baseline.

    That is where the effect compares the two keys, as it does `p1` with `p2`. Otherwise, return {}.
    The value is NaN if none keeps the effect, and the table then has no such row.
    """
    study, _ = solution.study.of_key(key)
    effect, effect_key = study.effect, solution.key_with_role("effect", study)
    if (
        effect is None
        or effect_key is None
        or key == effect_key
        or effect_key in solution.model.priors
    ):
        return {}
    alone = _effect_with(solution, {key: value}) or effect
    together = _effect_with(solution, {key: value, effect_key: value}) or effect
    if np.allclose(alone.value, effect.value) or not np.allclose(together.value, effect.null):
        return {}
    with np.errstate(all="ignore"):
        moved, name = solution.model.study(solution.varied({key: value})).of_key(effect_key)
        restored = getattr(with_effect(moved.given_test, effect.value), name, None)
    change = {effect_key: np.nan if restored is None else float(np.ravel(restored)[0])}
    kept = _effect_with(solution, {key: value} | change)
    return change if kept and np.allclose(kept.value, effect.value) else {effect_key: np.nan}


def _same_effect_sentence(solution: Solution, moves: list[dict[str, float]]) -> str:
    """Say which key moves with a baseline to keep the effect, after a space; or return ""."""
    sentences = []
    made = (move for move in moves if len(move) == 2 and not np.isnan([*move.values()]).any())
    pairs = dict.fromkeys(map(tuple, made))
    if pairs and solution.study.outcomes:
        return " Where an outcome's baseline changes, its effect stays the same."
    for pair in pairs:
        baseline, other = (wording.label_of(solution, key) for key in pair)
        if effect := solution.study.of_key(pair[0])[0].effect:
            sentences.append(
                f" The {other} moves with the {baseline}, so that the "
                f"{'distance between them' if effect.absolute else effect.label} stays the same."
            )
    return "".join(sentences)


def _shows_levels(solution: Solution) -> bool:
    """Return whether another true reference value for one group gives a type I error rate.

    It does in a planned test without a margin, whose reference may stand for controls. That of a
    test's accuracy or of a survey is a chosen goal, and a study that exceeds it makes no error.
    """
    model, terms = solution.model, wording.terms(solution)
    effect, trial = solution.study.effect, solution.study.trial
    has_margin = trial.alternative == "equivalence" or (effect and trial.null != effect.null)
    if model.aim is not POWER or model.conditional or has_margin:
        return False
    is_diagnostic = solution.result.inputs.get("study_type") == "diagnostic"
    return not (is_diagnostic or terms.of_margins or terms.proportion in ACCURACIES)


def _effect_under_other_reference(solution: Solution, key: str, value: float) -> float | None:
    """Return the effect that one group seems to have, if it only equals a reference of ``value``.

    The protocol fixes the reference value of the test, so only the true one changes.
    Return None if the study has no external reference value, or if ``key`` is not that value.
    """
    study, model, effect_key = solution.study, solution.model, solution.key_with_role("effect")
    effect, trial = study.effect, study.trial
    if effect is None or effect.unsigned or effect_key in (None, key) or trial.n2 > 0:
        return None
    if not model.aim.hypotheses or study.abilities.within_subjects(study.test) or study.outcomes:
        return None
    if study.abilities.topic is Topic.MEASUREMENT:  # its null value is chosen, and not estimated
        return None

    def effect_with(*changed: str) -> Effect:
        """Return the effect if each of these keys has the other reference value."""
        return _effect_with(solution, dict.fromkeys(changed, value)) or effect

    if effect.absolute and (moved := effect_with(key).absolute):
        return float(moved[1] - effect.absolute[1]) or None
    # A key is the reference value if there is no effect once the effect's key moves with it.
    together, alone = (effect_with(str(effect_key), *keys).value for keys in ([key], []))
    if together != effect.null or alone == effect.null:
        return None
    return float(alone)


def _rejection_rate(solution: Solution, effect: float) -> float | None:
    """Return the chance that the planned study rejects at this true effect; None if invalid."""
    with np.errstate(all="ignore"):
        test = with_effect(solution.study.given_test, effect)
        if test is None:
            return None
        level = nearby.rejection_rate(solution, solution.study.with_test(test))
    return None if np.isnan(level) else level


def _rounded(value: float, step: float) -> float:
    """Round a value for display, by at most a quarter of the step between rows."""
    unit = 10.0 ** np.floor(np.log10(abs(step) / 2))
    if 5 * unit <= abs(step) / 2:
        unit *= 5
    return float(f"{round(value / unit) * unit:.12g}")


def _size_columns(solution: Solution) -> dict[str, str]:
    """Map each output that gives the study's size to the heading of its column."""
    outputs, total = solution.result.outputs, "Total"
    if not solution.catalogue.test.counts_everyone or "n_screened" in outputs:
        total = wording.sentence(enrolment.subjects_noun(solution))
    has_losses = bool(wording.losses_in_words(solution))
    enrolled = f"needed ({wording.terms(solution).enrolled})"
    stage = " (analysed)" if "clusters_enrolled" in outputs else ""
    nouns = {
        "clusters_total": f"Clusters needed{stage}",
        "clusters_enrolled": f"Clusters {enrolled}",
        "events": "Events at the size needed" if "events_expected" in outputs else "Events needed",
        "n_total": f"{total} needed{' (analysed)' if has_losses else ''}",
        "n_enrolled": f"{total} {enrolled}" if has_losses else "",
        "n_screened": "People needed (screened)",
    }
    return {key: noun for key, noun in nouns.items() if noun and key in outputs}


def _effect_changes(solution: Solution, study: Study) -> Iterator[tuple[str, float]]:
    """Yield one outcome's effect, with values 10% and 20% nearer to and further from the null."""
    key, effect, trial = solution.key_with_role("effect", study), study.effect, study.trial
    if key is None or key in solution.model.priors or not solution.model.aim.hypotheses:
        return
    here = float(solution.values[key][0])
    if solution.model.conditional or effect is None:
        low, high = curves.axis_limits(solution, key)
        moved = [here + move * (high - low) for move in _MOVES]
    else:
        distance = min(abs(effect.distance_from(null)) for _, null in trial.tails())
        targets = (effect.at_distance(effect.value, move * distance) for move in _MOVES)
        tests = (with_effect(study.given_test, float(target)) for target in targets)
        tests_key = solution.question.alternative_keys.get(key, key)
        name = solution.study.of_key(tests_key)[1]
        moved = [getattr(test, name, None) for test in tests]  # type: ignore[misc]
        if tests_key != key:
            moved = [_alternative_key_value(solution, key, x) for x in moved if x]
    others = [float(x) for x in moved if x is not None and x != here]
    step = min((abs(x - here) for x in others), default=0.0)
    values = sorted({_rounded(x, step) for x in others})
    yield from ((key, x) for x in values if solution.catalogue.parameters[key].admits(x))


def _alternative_key_value(solution: Solution, key: str, wanted: float) -> float:
    """Find the value of an alternative key that gives the key it replaces the ``wanted`` value."""
    convert, x = solution.catalogue.alternative_keys[key].value, solution.values[key]
    for _ in range(5):  # Newton's method
        here, there = (convert(solution.values | {key: x + step}) for step in (0, 1e-6))
        x = x + (wanted - here) * 1e-6 / (there - here)
    return float(x[0])


def _other_changes(solution: Solution) -> Iterator[tuple[str, float]]:
    """Yield a lower and a higher value for each nuisance parameter, such as an SD or a rate."""
    owners = solution.catalogue.owners
    stops = [design for design, _ in solution.study.layers if design.stops_early]
    for key, parameter in solution.catalogue.own.items():
        given = key in solution.question.numeric and solution.values[key][0] != 0
        is_scale = (np.isfinite(parameter.low) or not parameter.role) and not parameter.whole
        study, name = solution.study.of_key(key)
        is_effect = key == solution.key_with_role("effect", study) and solution.model.aim.hypotheses
        of_a_design = owners[key] is not solution.catalogue.test
        if study is not solution.study:
            of_a_design = name not in abilities_of(study.given_test).parameters
        is_chosen = key == "confidence" or owners[key] in stops or (of_a_design and owners[key].aim)
        is_idle = parameter.is_definition or key in solution.question.checked
        if given and is_scale and not (is_effect or is_chosen or is_idle):
            here = float(solution.values[key][0])
            values = _nearby_values(parameter, here, of_a_design=of_a_design)
            yield from ((key, x) for x in values if not _changes_the_plan(solution, key, x))


def _list_changes(solution: Solution) -> Iterator[tuple[str, list[float]]]:
    """Yield a lower and a higher list for each assumption of a design that is a list.

    Correlations move by half of themselves. Shares that remain in the study have their losses
    halved and doubled.
    """
    catalogue, words = solution.catalogue, wording.words_of(solution).by_plugin
    for key, parameter in catalogue.own.items():
        given, own_words = solution.model.choices.get(key), words.get(catalogue.owners[key].name)
        if not (isinstance(given, tuple) and own_words):
            continue
        if parameter.one_for_all:
            lists = [np.array(given) * factor for factor in (0.5, 1.5)]
        elif parameter.unit == "share" and own_words.counts_losses:
            lists = [1 - (1 - np.array(given)) * factor for factor in (2, 0.5)]
        else:
            continue
        yield from ((key, x.round(12).tolist()) for x in lists if parameter.admits(x).all())


def _changes_the_plan(solution: Solution, key: str, value: float) -> bool:
    """Return whether a value moves the null value, or is a baseline that moves a planned effect."""
    effect, moved = solution.study.of_key(key)[0].effect, _effect_with(solution, {key: value})
    if effect is None or moved is None:
        return False
    if not np.allclose(moved.null, effect.null, equal_nan=True):
        return True
    is_planned_baseline = f"{key}_interim" in solution.catalogue.with_role("baseline")
    if not is_planned_baseline or effect.planned is None or moved.planned is None:
        return False
    return not np.allclose(moved.planned, effect.planned, equal_nan=True)


def _nearby_values(parameter: Parameter, here: float, *, of_a_design: bool) -> list[float]:
    """Return a value below and one above the assumed one, each about 20% away.

    What may also be 0, such as a delay or an ICC, is less well known, so is halved and doubled.
    """
    may_be_absent = of_a_design or parameter.optional or parameter.default == 0
    is_small = parameter.at_least == 0 and 4 * here < parameter.high
    if may_be_absent and is_small and not (parameter.role or parameter.observed):
        return [here / 2, here * 2]
    step = min(_MOVES[-1] * abs(here), (parameter.high - here) / 2 or np.inf)
    values = (_rounded(here + move, step) for move in (-step, step))
    return [value for value in values if parameter.admits(value)]
