"""Two questions about what a protocol states: is it enough, and can it be reproduced?"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from designkit.checking.audit.adequacy import at_stated, judged
from designkit.checking.audit.claims import ENROLLED, Claim, claims_of, with_groups_enrolled
from designkit.checking.audit.conventions import Reading, readings
from designkit.contract.common_keys import STATED
from designkit.contract.errors import DesignkitError
from designkit.contract.values import FLOOR
from designkit.questions.asking import ask
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import find_catalogue
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution, resolved

REPRODUCED = "reproduced"

Claims = Mapping[str, Claim]


def audit_scenarios(scenarios: Sequence[Scenario]) -> list[Result]:
    results = solve_scenarios([_completed(scenario) for scenario in scenarios])
    for scenario, result in zip(scenarios, results, strict=True):
        if result.error:
            continue
        if not any(key.startswith(STATED) for key in result.inputs):
            result.warn("Nothing is stated, so there is nothing to audit.")
            continue
        try:
            solution = Solution.of(result)
            with solution.blaming():
                result.outputs |= _audit(solution, claims_of(solution, scenario))
        except DesignkitError as error:
            result.outputs, result.error = {}, failure_of(scenario, [error])
    return results


def _completed(scenario: Scenario) -> Scenario:
    """Where several keys are only stated, the target and then the assumptions count as given."""
    values, inherited = scenario.values, scenario.origin.inherited
    stated = {
        key.removeprefix(STATED): FLOOR.sub("", raw) if isinstance(raw, str) else raw
        for key, raw in values.items()
        if key.startswith(STATED) and key.removeprefix(STATED) not in values
    }
    try:
        catalogue = find_catalogue(stated | values, inherited)
        key = catalogue.aim.key
        sized = any(size in values for size in catalogue.size_keys)
        target = {key: stated[key]} if key in stated and "beta" not in values else {}
        parameters = {k: p for k in stated if (p := catalogue.parameter(k)) and k != key}
        assumed = {k: stated[k] for k, p in parameters.items() if p.role != "size"}
        asked = {"solve": key} if sized and target and "solve" not in values else {}
        for extra in ({}, asked, target, assumed, target | assumed):
            keys = values | extra
            if not ask(find_catalogue(keys, inherited), keys, inherited).errors:
                return scenario._replace(values=keys)
    except DesignkitError:
        pass
    return scenario


def _audit(solution: Solution, claims: Claims) -> dict[str, Any]:
    result = solution.result
    own = Reading((), with_groups_enrolled(result.inputs | result.outputs))
    matches = [own] if _holds(solution, own, claims) else []
    for candidates in () if matches else readings(solution):
        whole = (each._replace(outputs={**result.inputs, **each.outputs}) for each in candidates)
        if matches := [each for each in whole if _holds(solution, each, claims)]:
            break
    found = _adequacy(solution, claims, enrolled=not _counts_analysed(claims, matches))
    if not matches:
        return found | {"verdict": "not-reproduced"}
    if matches == [own]:
        return found | {"verdict": REPRODUCED}
    names = list(dict.fromkeys(each.name for each in matches))
    padded = [*dict.fromkeys(x.name for x in matches if any(y.pads for y in x.conventions))]
    names = [name for name in names if name not in padded[:-1]]  # the roundest says it best
    how = "; or ".join(names) if len(matches[0].conventions) == 1 else f"possibly {names[0]}"
    return found | {"verdict": "reproduced-otherwise", "reproduced_by": how}


def _holds(solution: Solution, reading: Reading, claims: Claims) -> bool:
    return all(
        claim.holds(reading.outputs, key) or _was_the_target(solution, reading, key, claim.value)
        for key, claim in claims.items()
    )


def _was_the_target(solution: Solution, reading: Reading, key: str, stated: float) -> bool:
    """A whole size overshoots: "80% with 22 a group" holds if 22 is the size for 80%."""
    aim, result, outputs = solution.model.aim, solution.result, reading.outputs
    if key != aim.key or (outputs[key] > stated if aim.falls else outputs[key] < stated):
        return False
    if key in result.inputs:
        return bool(stated == result.inputs[key])
    if reading.conventions:
        return False
    change = dict.fromkeys(solution.catalogue.size_keys) | {"solve": "n", key: stated}
    (sized,) = resolved(result, [change])
    return all(sized.outputs.get(size) == outputs.get(size) for size in ("n_total", "events"))


def _counts_analysed(claims: Claims, matches: list[Reading]) -> bool:
    """Whether a plain stated size is the number analysed, and not the number enrolled."""
    if any(key in ENROLLED.values() for key in claims):
        return True
    plain = {key: claim for key, claim in claims.items() if key in ENROLLED}
    return any(
        all(claim.holds(each.outputs, key, or_enrolled=False) for key, claim in plain.items())
        for each in matches
        if len(each.conventions) < 2 and not any(x.swaps for x in each.conventions)
    )


def _adequacy(solution: Solution, claims: Claims, *, enrolled: bool) -> dict[str, Any]:
    aim, result = solution.model.aim, solution.result
    name, achieved = f"{aim.key}_at_stated", at_stated(solution, claims, enrolled=enrolled)
    if math.isnan(achieved):
        result.warn(f"The stated values are not allowed here, so have no {aim.label}.")
        return {}
    target = result.inputs.get(aim.key, claims[aim.key].value if aim.key in claims else None)
    found: dict[str, Any] = {} if target is None else {"adequacy": judged(aim, achieved, target)}
    found[name] = achieved
    plain_only = claims.keys() & ENROLLED.keys() and not claims.keys() & ENROLLED.values()
    if result.inputs.get("dropout") and plain_only:
        found[f"{name}_after_dropout"] = at_stated(solution, claims, enrolled=True)
        if enrolled:
            found[f"{name}_if_analysed"] = at_stated(solution, claims, enrolled=False)
    return found
