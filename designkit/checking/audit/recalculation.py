"""Solving audited scenarios again under other conventions, such as another method or level."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from scipy.special import ndtr

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import SIZES, Outputs, with_groups_enrolled
from designkit.checking.audit.conventions import Convention, Reading
from designkit.solving.model import Model
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.solution import changed

Change = Mapping[str, Any]  # a value, None to take a key out, or a function of the solved keys
Changes = dict[Convention, Change]
_Z_IS_TWO, _OTHER_SIDES = "z = 2 for 1.96", "one-sided for two-sided"
_TAIL_AT_TWO = float(ndtr(-2))


class Recalculator:
    """Solves many audited scenarios again at once, and caches the conventions of each model."""

    def __init__(self) -> None:
        self._cache: dict[Model, Changes] = {}

    def readings(self, cases: Sequence[AuditCase], together: int) -> list[list[Reading]]:
        """Solve each case under every combination of ``together`` conventions; list the results."""
        wanted = [
            (index, case, names, change)
            for index, case in enumerate(cases)
            for names, change in self._combinations(case, together)
        ]
        results = solve_scenarios([changed(case.solution.result, x) for _, case, _, x in wanted])
        found: list[list[Reading]] = [[] for _ in cases]
        for (index, case, names, _), result in zip(wanted, results, strict=True):
            if not result.error:
                outputs = with_groups_enrolled(result.inputs | result.outputs)
                found[index] += _in_the_stated_terms(names, outputs, case.outputs)
        return found

    def at_stated_size(self, cases: Sequence[AuditCase]) -> list[list[Reading]]:
        """List for each case the conventions under which its stated size has its stated power."""
        wanted = []
        for index, case in enumerate(cases):
            catalogue, key = case.solution.catalogue, case.solution.model.aim.key
            sizes = {k: x.value for k, x in case.claims.items() if k in catalogue.size_keys}
            if case.is_at_stated_size and sizes and not case.claims[key].is_floor:
                groups = catalogue.sizes.groups
                at_size: dict[str, Any] = {"solve": key, key: None}
                if groups and sizes.keys() >= {*groups}:
                    at_size |= {group: sizes[group] for group in groups} | {"ratio": None}
                else:
                    first = next(iter(sizes))
                    at_size[first] = sizes[first]
                wanted += [(index, x, {**y, **at_size}) for x, y in self._combinations(case, 1)]
        results = solve_scenarios([changed(cases[i].solution.result, x) for i, _, x in wanted])
        found: list[list[Reading]] = [[] for _ in cases]
        for (index, names, _), result in zip(wanted, results, strict=True):
            outputs = with_groups_enrolled(result.inputs | result.outputs)
            if all(claim.holds(outputs, key) for key, claim in cases[index].claims.items()):
                found[index].append(Reading(names, outputs))
        return found

    def _combinations(
        self, case: AuditCase, together: int
    ) -> Iterator[tuple[tuple[Convention, ...], Change]]:
        """Yield each compatible set of ``together`` conventions, with the keys that it changes."""
        model = case.solution.model
        if model.has_outsider or model not in self._cache:
            self._cache[model] = _conventions_of(case)
        changes = self._cache[model]
        for names in combinations(changes, together):
            keys = [key for name in names for key in changes[name]]
            if together == 1 or not (len(keys) > len({*keys}) or any(x.only_alone for x in names)):
                pairs = (pair for name in names for pair in changes[name].items())
                try:
                    yield names, {k: x(case.outputs) if callable(x) else x for k, x in pairs}
                except (KeyError, ArithmeticError):  # the scenario lacks what it is made of
                    continue


def _conventions_of(case: AuditCase) -> Changes:
    """Return the conventions that a protocol may have used, each with the keys that it changes."""
    solution, result = case.solution, case.solution.result
    study, inputs = solution.study, result.inputs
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
        changes[Convention(_Z_IS_TWO, only_alone=True)] = {"confidence": _confidence_at_two}
    elif "alpha" in inputs and not study.abilities.t_based(study.test):
        changes[Convention(_Z_IS_TWO, only_alone=True)] = {"alpha": _alpha_at_two}
    return changes


def _confidence_at_two(keys: Outputs) -> float:
    """Return the confidence level at which z is 2. Raise KeyError unless the level is 95%."""
    return {0.95: 1 - 2 * _TAIL_AT_TWO}[keys["confidence"]]


def _alpha_at_two(keys: Outputs) -> float:
    """Return the alpha at which z is 2. Raise KeyError unless z is 1.96 in the scenario."""
    sides = 2 if keys["alternative"] == "two-sided" else 1
    return {0.025: sides * _TAIL_AT_TWO}[keys["alpha"] / sides]


def _in_the_stated_terms(
    names: tuple[Convention, ...], outputs: dict[str, Any], own: Outputs
) -> list[Reading]:
    """Return a recalculation's outputs as readings, in the units that the scenario counts.

    Another test may count other things, such as two groups for one, and then answers another
    question.
    """
    if all((key in outputs) == (key in own) for key in ("n", "events")):
        return [Reading(names, outputs)]
    names = tuple(each._replace(changes_question=True, only_alone=True) for each in names)
    if "n" not in own:
        return [Reading(names, outputs)]
    rest = {key: x for key, x in outputs.items() if key not in (*SIZES, "n_enrolled")}
    readings = []
    for size, enrolled in (("n1", "n1_enrolled"), ("n_total", "n_enrolled")):
        sizes = {"n": outputs[size], "n_total": outputs[size]}
        if enrolled in outputs:
            sizes["n_enrolled"] = outputs[enrolled]
        readings.append(Reading(names, rest | sizes))
    return readings
