"""What a protocol states, and whether some outputs agree with it."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from designkit.contract.common_keys import STATED
from designkit.contract.errors import InvalidInputError, nearest
from designkit.contract.values import FLOOR
from designkit.questions.scenario import Scenario
from designkit.solving.solution import Solution

Outputs = Mapping[str, Any]

# A protocol with dropout may state the number analysed, or the number enrolled.
ENROLLED = {
    "n": "n_enrolled",
    "n_total": "n_enrolled",
    "n1": "n1_enrolled",
    "n2": "n2_enrolled",
    "n_per_group": "n_per_group_enrolled",
}


class Claim(NamedTuple):
    value: float
    slack: float  # half of the last digit
    is_floor: bool

    def holds(self, outputs: Outputs, key: str, *, or_enrolled: bool = True) -> bool:
        found = outputs.get(key)
        if found is None:
            return False
        if isinstance(found, int):
            enrolled = outputs.get(ENROLLED.get(key, "")) if or_enrolled else None
            return self.value in (found, enrolled)
        if self.is_floor:
            return bool(found >= self.value)
        return bool(abs(found - self.value) <= self.slack * (1 + 1e-9))


def with_groups_enrolled(outputs: Outputs) -> dict[str, Any]:
    """The outputs, with the enrolment of equal groups under its own name."""
    first = outputs.get("n1_enrolled")
    equal = first is not None and first == outputs.get("n2_enrolled")
    return dict(outputs) | ({"n_per_group_enrolled": first} if equal else {})


def claims_of(solution: Solution, scenario: Scenario) -> dict[str, Claim]:
    inputs, claims = solution.result.inputs, {}
    known = with_groups_enrolled(inputs | solution.result.outputs)
    numeric = [k for k, v in known.items() if isinstance(v, int | float) and STATED not in k]
    for written in (key for key in inputs if key.startswith(STATED)):
        key, value, raw = written.removeprefix(STATED), inputs[written], scenario.values[written]
        key = solution.catalogue.spellings.get(key, key)
        if key not in numeric and not _is_size_anyway(key, known):
            close = nearest(key, numeric)
            hint = f" Did you mean {STATED}{close}?" if close else ""
            if key == "n" and "n_total" in known:
                hint = f" Write {STATED}n_per_group or {STATED}n_total."
            raise InvalidInputError(f"this scenario has no output {key}.{hint}", written)
        if key == "power" and not 0 < value <= 1:
            remedy = f" Write {value / 100:g} or {value:g}%." if 1 < value <= 100 else ""
            raise InvalidInputError(f"{value:g} is not between 0 and 1.{remedy}", written)
        if isinstance(known.get(key, 0), int) and (value < 0 or value != int(value)):
            raise InvalidInputError(f"{value:g} is not a count. Write a whole number.", written)
        claims[key] = Claim(value, _slack(value, str(raw)), bool(FLOOR.match(str(raw))))
    return claims


def _is_size_anyway(key: str, outputs: Outputs) -> bool:
    """A protocol may enrol more than it analyses without saying how many it expects to lose."""
    plain = [name for name, enrolled in ENROLLED.items() if enrolled == key]
    return any(name in outputs for name in plain)


def _slack(value: float, written: str) -> float:
    """A value is compared to the digits written, and to at least two."""
    text = FLOOR.sub("", written).replace(",", ".").replace("\u2212", "-").rstrip("% ")
    try:
        digits = len(Decimal(text).as_tuple().digits)
    except InvalidOperation:  # a fraction, or grouped thousands
        digits = len(Decimal(f"{value:.4g}").normalize().as_tuple().digits)
    leading = Decimal(repr(value)).adjusted() if value else 0
    return 0.5 * 10.0 ** (leading + 1 - max(digits, 2))
