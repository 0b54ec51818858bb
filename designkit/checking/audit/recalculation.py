"""Solving audited scenarios again under other conventions, such as another method or level."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

from scipy.special import ndtr

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import SIZES, Outputs, statable
from designkit.checking.audit.conventions import Z_IS_TWO, Convention, Reading
from designkit.checking.audit.stated_studies import Meaning, stated_changes
from designkit.solving.model import Model
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.solution import changed

Change = Mapping[str, Any]  # a value, None to take a key out, or a function of the solved keys
Changes = dict[Convention, Change]
_Attempt = tuple[AuditCase, tuple[Convention, ...], Change]
_OTHER_SIDES = "one-sided for two-sided"
_TAIL_AT_TWO = float(ndtr(-2))


def conventions_of(cases: Iterable[AuditCase]) -> dict[AuditCase, Changes]:
    """Return for each case the conventions to try, each with the keys that it changes.

    Those of built-in plugins are found once for each model.
    """
    by_model: dict[Model, Changes] = {}
    found = {}
    for case in cases:
        if (model := case.solution.model).has_outsider or model not in by_model:
            by_model[model] = _conventions_of(case)
        found[case] = by_model[model]
    return found


def readings(cases: Mapping[AuditCase, Changes], together: int) -> dict[AuditCase, list[Reading]]:
    """Solve each case under every combination of ``together`` conventions; list the results."""
    found: dict[AuditCase, list[Reading]] = {case: [] for case in cases}
    for case, reading in _solved(list(_attempts(cases, together))):
        found[case] += _in_the_stated_terms(reading, case.outputs)
    return found


def at_stated_size(cases: Mapping[AuditCase, Changes]) -> dict[AuditCase, list[Reading]]:
    """List for each case the readings in which its stated size has its stated power.

    Each reading is from solving again under one convention.
    """
    asked = {case: keys for case in cases if (keys := _question_at_stated_size(case))}
    attempts = _attempts({case: cases[case] for case in asked}, 1)
    found: dict[AuditCase, list[Reading]] = {case: [] for case in cases}
    for case, reading in _solved([(x, names, {**y, **asked[x]}) for x, names, y in attempts]):
        # A floor holds over a range of sizes, so another question would often meet it by chance.
        is_chance = case.claims[case.solution.model.aim.key].is_floor and reading.is_only_possible
        if not is_chance and all(x.holds(reading.outputs, key) for key, x in case.claims.items()):
            found[case].append(reading)
    return found


def _question_at_stated_size(case: AuditCase) -> Change:
    """Return the changes that solve for the power at the stated size; {} if not both stated."""
    return stated_changes(case, Meaning(case.says_analysed))[0][0] if case.is_at_stated_size else {}


def _attempts(cases: Mapping[AuditCase, Changes], together: int) -> Iterator[_Attempt]:
    """Yield each case with each compatible set of ``together`` conventions, and its changes."""
    combined: dict[int, Any] = {}  # cases of one model share their conventions
    for case, changes in cases.items():
        if id(changes) not in combined:
            combined[id(changes)] = list(_compatible(changes, together))
        known, priors = case.outputs, case.solution.question.priors
        if priors:  # a convention cannot compute with a prior in place of a number
            known = {key: value for key, value in known.items() if key not in priors}
        for names, pairs in combined[id(changes)]:
            with suppress(KeyError, ArithmeticError):  # the scenario lacks what it is made of
                yield case, names, {k: x(known) if callable(x) else x for k, x in pairs}


def _compatible(changes: Changes, together: int) -> Iterator[tuple[tuple[Convention, ...], Any]]:
    """Yield each set of conventions that change different keys, with their keys and values."""
    for names in combinations(changes, together):
        pairs = [pair for name in names for pair in changes[name].items()]
        clash = len(pairs) > len(dict(pairs)) or any(each.only_alone for each in names)
        if together == 1 or not clash:
            yield names, pairs


def _solved(attempts: list[_Attempt]) -> Iterator[tuple[AuditCase, Reading]]:
    """Solve all the attempts at once, and yield the reading of each that has an answer."""
    results = solve_scenarios([changed(case.solution.result, x) for case, _, x in attempts])
    for (case, names, _), result in zip(attempts, results, strict=True):
        if not result.error:
            yield case, Reading(names, statable(result))


def _conventions_of(case: AuditCase) -> Changes:
    """Return the conventions that a protocol may have used, each with the keys that it changes."""
    solution, result = case.solution, case.solution.result
    study, inputs = solution.study, result.inputs
    if solution.model.is_simulated and solution.catalogue.test.has_formula:
        # To simulate every other method would take long, and would match some sizes by chance.
        return {Convention("the formula"): dict.fromkeys(solution.catalogue.simulation_keys)}
    named = dict(solution.catalogue.test.conventions(study.given_test))
    method = solution.catalogue.parameters.get("method")
    known = {x.get("method") for x in named.values() if not any(map(callable, x.values()))}
    for choice in method.choices if method else ():
        if choice not in known and choice != inputs.get("method"):
            named[f"method: {choice}"] = {"method": choice}
    for abilities, design in study.layers:
        named |= dict(abilities.conventions(design))
    given = inputs.keys() - result.defaults
    changes: Changes = {
        Convention(name, only_alone=any(map(callable, change.values()))): change
        for name, change in named.items()
        if not any(k in given and isinstance(x, str) and x != inputs[k] for k, x in change.items())
    }
    written = inputs.get("alternative")
    if written == "two-sided" and "alternative" not in given:
        choices = solution.catalogue.parameters["alternative"].choices
        if "one-sided" in choices:
            changes[Convention(_OTHER_SIDES, changes_question=True)] = {"alternative": "one-sided"}
    elif written == "non-inferiority" and "alpha" not in given:
        changes[Convention("a one-sided level of 0.05", changes_question=True)] = {"alpha": 0.05}
    elif "alpha" not in given and "margin" in result.reworded.values():
        changes[Convention("a one-sided level of 0.025", changes_question=True)] = {"alpha": 0.025}
    if "confidence" in inputs and not solution.model.aim.hypotheses:
        changes[Z_IS_TWO] = {"confidence": _confidence_at_two}
    elif "alpha" in inputs and not study.abilities.t_based(study.test):
        changes[Z_IS_TWO] = {"alpha": _alpha_at_two}
    return changes


def _confidence_at_two(keys: Outputs) -> float:
    """Return the confidence level at which z is 2. Raise KeyError unless the level is 95%."""
    return {0.95: 1 - 2 * _TAIL_AT_TWO}[keys["confidence"]]


def _alpha_at_two(keys: Outputs) -> float:
    """Return the alpha at which z is 2. Raise KeyError unless z is 1.96 in the scenario."""
    sides = 2 if keys["alternative"] == "two-sided" else 1
    return {0.025: sides * _TAIL_AT_TWO}[keys["alpha"] / sides]


def _in_the_stated_terms(reading: Reading, own: Outputs) -> list[Reading]:
    """Return a reading as a list of readings, with sizes of the kind that ``own`` has.

    Another test may count other things, such as two groups for one. It then answers another
    question, and its n may be one group or the total.
    """
    names, outputs = reading
    if all((key in outputs) == (key in own) for key in ("n", "events")):
        return [reading]
    names = tuple(each._replace(changes_question=True, only_alone=True) for each in names)
    if "n" not in own:
        return [Reading(names, outputs)]
    rest = {key: x for key, x in outputs.items() if key not in (*SIZES, "n_enrolled")}
    found = []
    for size, enrolled in (("n1", "n1_enrolled"), ("n_total", "n_enrolled")):
        sizes = {"n": outputs[size], "n_total": outputs[size]}
        if enrolled in outputs:
            sizes["n_enrolled"] = outputs[enrolled]
        found.append(Reading(names, rest | sizes))
    return found
