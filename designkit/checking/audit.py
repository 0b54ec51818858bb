"""Comparing what a protocol states with the calculation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from designkit.contract.common_keys import STATED
from designkit.contract.effects import distance_from_null
from designkit.contract.errors import DesignkitError, InvalidInputError, nearest
from designkit.reading.scenario import Scenario
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution, resolved

REPRODUCED = "reproduced"

Outputs = Mapping[str, Any]
# A protocol with dropout may state the number analysed, or the number enrolled.
_ENROLLED = {
    "n": ("n_enrolled",),
    "n_total": ("n_enrolled",),
    "n1": ("n1_enrolled",),
    "n2": ("n2_enrolled",),
    "n_per_group": ("n_per_group_enrolled", "n1_enrolled"),
}
_SIZES = (*_ENROLLED, "events", "clusters_per_group", "clusters_total", "clusters1", "clusters2")
_GROUP_AND_TOTAL = (("n_per_group", "n_total"), ("clusters_per_group", "clusters_total"))


def audit_scenarios(scenarios: Sequence[Scenario]) -> list[Result]:
    results = solve_scenarios([_with_stated_target(scenario) for scenario in scenarios])
    for scenario, result in zip(scenarios, results, strict=True):
        claims = {
            k.removeprefix(STATED): v for k, v in result.inputs.items() if k.startswith(STATED)
        }
        if result.error:
            continue
        if not claims:
            result.warnings.append("Nothing is stated, so there is nothing to audit.")
            continue
        try:
            result.outputs |= _audit(Solution.of(result), claims)
        except DesignkitError as error:
            result.outputs, result.error = {}, failure_of(scenario, [error])
    return results


def _with_stated_target(scenario: Scenario) -> Scenario:
    """Where a size and a power are both only stated, the size was solved for that power."""
    values = scenario.values
    has_size = any(key in values for key in _SIZES)
    if "power" in values or has_size or "stated_power" not in values:
        return scenario
    return scenario._replace(values=values | {"power": values["stated_power"]})


def _audit(solution: Solution, claims: dict[str, float]) -> dict[str, Any]:
    result = solution.result
    _check_claims(result, claims)
    if _holds(solution, result.outputs, claims):
        return {"verdict": REPRODUCED}
    readings = [*_other_calculations(solution), *_other_readings(solution)]
    matches = [name for name, outputs in readings if _holds(solution, outputs, claims)]
    found: dict[str, Any] = {"verdict": "reproduced-otherwise" if matches else "not-reproduced"}
    if matches:
        found["reproduced_by"] = "; or ".join(dict.fromkeys(matches))
    return found | _power_at_stated(solution, claims)


def _check_claims(result: Result, claims: dict[str, float]) -> None:
    numeric = [key for key, value in result.outputs.items() if isinstance(value, int | float)]
    for key, value in claims.items():
        if key not in numeric:
            close = nearest(key, numeric)
            hint = f" Did you mean {STATED}{close}?" if close else ""
            raise InvalidInputError(f"this scenario has no output {key}.{hint}", STATED + key)
        if key == "power" and not 0 < value <= 1:
            remedy = f"Write {value / 100:g} or {value:g}%."
            raise InvalidInputError(f"{value:g} is not between 0 and 1. {remedy}", STATED + key)


def _holds(solution: Solution, outputs: Outputs, claims: dict[str, float]) -> bool:
    return all(_agrees(solution, outputs, key, stated) for key, stated in claims.items())


def _agrees(solution: Solution, outputs: Outputs, key: str, stated: float) -> bool:
    if key not in outputs:
        return False
    if isinstance(outputs[key], int):
        return any(outputs.get(each) == stated for each in (key, *_ENROLLED.get(key, ())))
    exponent = int(Decimal(repr(stated)).normalize().as_tuple().exponent)
    if (
        abs(outputs[key] - stated)
        <= 0.5 * 10.0 ** min(exponent, -2 if key == "power" else 0) + 1e-12
    ):
        return True
    if key != "power" or outputs["power"] < stated:
        return False
    if "power" in solution.result.inputs:
        return bool(stated == solution.result.inputs["power"])
    # A whole size overshoots: "80% with 22 a group" holds if 22 is the size for 80%.
    change = dict.fromkeys(solution.catalogue.size_keys) | {"solve": "n", "power": stated}
    (sized,) = resolved(solution.result, [change])
    same = all(sized.outputs.get(size) == outputs.get(size) for size in ("n_total", "events"))
    return same and outputs is solution.result.outputs


def _other_calculations(solution: Solution) -> Iterator[tuple[str, Outputs]]:
    inputs, parts = solution.result.inputs, solution.parts
    changes: dict[str, Mapping[str, Any]] = dict(getattr(parts.test, "conventions", ()))
    method = solution.catalogue.parameters.get("method")
    named = {change.get("method") for change in changes.values()} | {inputs.get("method")}
    changes |= {
        f"method: {m}": {"method": m} for m in (method.choices if method else ()) if m not in named
    }
    if inputs.get("alternative") == "two-sided":
        below = parts.effect is not None and distance_from_null(parts.effect, parts.trial) < 0
        changes["one-sided for two-sided"] = {
            "alternative": "less" if below else "greater",
            "direction": None,
        }
    elif inputs.get("alternative") in ("greater", "less"):
        changes["two-sided for one-sided"] = {"alternative": "two-sided"}
    for name, other in zip(changes, resolved(solution.result, changes.values()), strict=True):
        yield name, other.outputs


def _other_readings(solution: Solution) -> Iterator[tuple[str, Outputs]]:
    """The same calculation, reported in another way."""
    outputs, dropout = solution.result.outputs, solution.result.inputs.get("dropout")
    sizes = {key: outputs[key] for key in _SIZES if key in outputs}
    plain = {key: value for key, value in outputs.items() if not key.endswith("_enrolled")}
    for each, total in _GROUP_AND_TOTAL:
        if each in outputs:
            swapped = {total: outputs[each], "n_enrolled": outputs.get("n1_enrolled")}
            yield "per group taken for total", plain | swapped
            swapped = {each: outputs[total], "n1_enrolled": outputs.get("n_enrolled")}
            yield "total taken for per group", plain | swapped
    yield from (
        (f"another rounding: {name}", plain | rounded) for name, rounded in _roundings(outputs)
    )
    if dropout:
        grown = {key: math.ceil(size * (1 + dropout) - 1e-9) for key, size in sizes.items()}
        for reading in (grown, _summed(grown, outputs)):
            yield (
                "dropout multiplied instead of divided",
                plain | reading | {"n_enrolled": reading.get("n_total")},
            )
        whole = math.ceil(outputs.get("n_total", 0) / (1 - dropout) - 1e-9)
        yield "another rounding: dropout applied to the total", plain | {"n_enrolled": whole}


def _summed(sizes: dict[str, int], outputs: Outputs) -> dict[str, int]:
    """The total as the sum of the groups, each rounded by itself."""
    if "n1" in sizes:
        return sizes | {"n_total": sizes["n1"] + sizes["n2"]}
    if "n_per_group" in sizes:
        return sizes | {
            "n_total": sizes["n_per_group"] * outputs["n_total"] // outputs["n_per_group"]
        }
    return sizes


def _roundings(outputs: Outputs) -> Iterator[tuple[str, dict[str, Any]]]:
    unrounded: dict[str, float] = {}
    if "n_continuous" in outputs:
        shrink = outputs["n_continuous"] / outputs["n_total"]
        unrounded = {key: outputs[key] * shrink for key in _SIZES if key in outputs}
    if "events_continuous" in outputs:
        unrounded["events"] = outputs["events_continuous"]
    for name, rule in (
        ("to the nearest", round),
        ("down", math.floor),
        ("up, in total", math.ceil),
    ):
        rounded = {key: int(rule(size)) for key, size in unrounded.items()}
        yield from ((name, reading) for reading in (rounded, _summed(rounded, outputs)))
    sizes = {key: outputs[key] for key in (*_SIZES, "n_enrolled", "n1_enrolled") if key in outputs}
    tens = {key: ten for key, size in sizes.items() if (ten := -(-size // 10) * 10) <= 1.05 * size}
    yield from (("up to a multiple of 10", x) for x in (tens, _summed(sizes | tens, outputs)))
    yield "power rounded down", {"power": math.floor(100 * outputs["power"]) / 100}


def _power_at_stated(solution: Solution, claims: dict[str, float]) -> dict[str, float]:
    """The power that the stated size really has, as analysed and after any dropout."""
    inputs, catalogue = solution.result.inputs, solution.catalogue
    stated = {
        key.replace("_enrolled", "_total" if key == "n_enrolled" else ""): v
        for key, v in claims.items()
    }
    if "n" in catalogue.size_keys and "n_total" in stated:
        stated["n"] = stated["n_total"]
    keys = [key for key in catalogue.size_keys if key in stated]
    keys = (
        list(catalogue.sizes.groups)
        if keys and {*catalogue.sizes.groups} <= {*keys} and catalogue.sizes.groups
        else keys[:1]
    )
    if not keys:
        return {"power_at_stated": solution.result.outputs["power"]} if "power" in claims else {}
    change: dict[str, Any] = dict.fromkeys(catalogue.size_keys) | {"solve": "power", "power": None}
    if len(keys) > 1 or inputs.get("ratio") == "optimal":
        change["ratio"] = "optimal" if keys == [catalogue.sizes.total] else None
    if not solution.question.is_size and solution.result.solved != "power":
        change[str(solution.result.solved)] = solution.result.outputs[str(solution.result.solved)]
    kept = 1 - inputs.get("dropout", 0)
    only_enrolled = all(key not in claims and "n_total" not in claims for key in keys)
    shares = {"power_at_stated": kept if only_enrolled else 1}
    if kept < 1 and not only_enrolled and keys != ["events"] and keys[0].startswith("n"):
        shares["power_at_stated_after_dropout"] = kept
    changes = [
        change | {key: math.floor(stated[key] * share + 1e-9) for key in keys}
        for share in shares.values()
    ]
    results = resolved(solution.result, changes)
    return {
        name: each.outputs["power"]
        for name, each in zip(shares, results, strict=True)
        if not each.error
    }
