"""What a protocol states, and whether some outputs agree with it."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from designkit.contract.common_keys import STATED
from designkit.contract.errors import InvalidInputError, listed, nearest
from designkit.contract.layouts import Layout
from designkit.contract.sizes import enrolled_name
from designkit.contract.time_units import time_unit
from designkit.contract.values import FLOOR, TimeScale, last_digit
from designkit.questions.other_names import standard_words
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue
from designkit.solving.results import Result
from designkit.solving.solution import Solution

Outputs = Mapping[str, Any]

# A protocol with dropout may state the number analysed, or the number enrolled.
ENROLLED = {key: enrolled_name(key) for key in ("n", "n_total", "n1", "n2", "n_per_group")}
# The same, with the counts of clusters too, of which some may be lost.
_CLUSTERS = ("clusters_total", "clusters1", "clusters2", "clusters_per_group")
ENTERING = ENROLLED | {key: enrolled_name(key) for key in _CLUSTERS}
GROUPS = ("n1", "n2", "n_per_group", "clusters1", "clusters2", "clusters_per_group")
SIZES = (*GROUPS, "n", "n_total", "clusters_total", "events")
COUNTS = frozenset({*SIZES, *ENTERING.values(), "n_screened"})
_PART = re.compile(r"(n|clusters)_(?!continuous|stable|lower|upper|at_look)\w+(?<!_se)")
_SIZE_WORD = re.compile("n|number|of|in|to|all|total|sample|size|(subject|patient|participant)s?")
_ANALYSED = re.compile(r"_analy[sz]ed$")


class Claim(NamedTuple):
    """One value that a protocol states, from a `stated_` key."""

    value: Any  # a number, or a list of claims
    tolerance: float  # half of the last digit
    is_floor: bool  # it is stated as "at least"
    is_analysed: bool = False  # it says that it counts those who are analysed
    is_ceiling: bool = False  # it is not stated, and is the most that the stated subjects can give
    last_digit: float = 0.0  # the place value of the last digit, however few were written
    may_be_screened: bool = False  # it is a total that may count everyone who is screened
    written: str = ""  # the key under which a single number was stated

    def holds(self, outputs: Outputs, key: str) -> bool:
        """Return whether the output of this key agrees with the stated value."""
        key = analysed_key(key, outputs)
        if (found := outputs.get(key)) is None:
            return False
        if isinstance(found, list):  # a look without a value may be left out
            found = [x for x in found if x is not None]
            pairs = zip(self.value, found, strict=False)
            return len(found) == len(self.value) and all(a.holds({key: b}, key) for a, b in pairs)
        if isinstance(found, int):
            return self.value in self.counts(outputs, key)
        if self.is_floor:
            return bool(found >= self.value)
        return bool(abs(found - self.value) <= self.tolerance * (1 + 1e-9))

    def counts(self, outputs: Outputs, key: str) -> list[int]:
        """Return the computed counts that this claim could mean: analysed, and perhaps enrolled."""
        keys = (key,) if self.is_analysed else (key, enrolled_name(key))
        return [outputs[each] for each in keys if each in outputs]


Claims = Mapping[str, Claim]


def is_near(stated: float, computed: float) -> bool:
    """Return whether a stated size is within 1%, or one unit, of the computed one."""
    return abs(stated - computed) <= max(1, 0.01 * computed) + 1e-9


def statable(result: Result) -> dict[str, Any]:
    """Return the values that a protocol could state: the result's inputs and outputs.

    For equal groups, the number enrolled in each and the list of their sizes are added.
    """
    found = result.inputs | result.outputs
    for stem in ("n", "clusters"):
        first = found.get(f"{stem}1_enrolled")
        if first is not None and first == found.get(f"{stem}2_enrolled"):
            found[f"{stem}_per_group_enrolled"] = first
    if "n1" not in found and (each := found.get("n_per_group")):
        found.setdefault("n_by_group", [each] * int(found["n_total"] // each))
    return found


def claims_of(solution: Solution, scenario: Scenario) -> dict[str, Claim]:
    """Read the scenario's `stated_` keys as claims, each under the output that it is about.

    A size that the scenario does not compute is left out, with a warning on the result. Raise
    `InvalidInputError` for a stated key that is unknown or ambiguous, or an impossible value.
    """
    result, claims = solution.result, dict[str, Claim]()
    known, most_events = statable(result), math.inf
    scale = TimeScale(unit) if (unit := time_unit(str(result.inputs.get("unit")))) else None
    for written in (key for key in result.inputs if key.startswith(STATED)):
        value, raw = result.inputs[written], scenario.values[written]
        key, is_analysed = _ANALYSED.subn("", written.removeprefix(STATED))
        key = solution.catalogue.spellings.get(key, key)
        counts_everyone = solution.catalogue.test.counts_everyone
        key = "n_total" if is_analysed and key == "n" and counts_everyone else key
        is_effect = key in solution.catalogue.with_role("effect")
        if isinstance(value, list) and isinstance(known.get(key), list):
            raws = raw if isinstance(raw, list | tuple) else value
            claims[key] = Claim(list(map(_claim, value, raws)), 0, is_floor=False)
            continue
        if not is_effect or key in known:
            _validate_claim(key, written, value, known)
        if key == "n_total" and not counts_everyone:
            text = f"this is ambiguous, as n does not count everyone here. Write {STATED}n."
            raise InvalidInputError(text, written)
        if is_effect or analysed_key(key, known) in known:
            claim = _claim(value, raw, scale)._replace(is_analysed=bool(is_analysed))
            claim = claim._replace(written=written)
            if key in claims and key in ENROLLED:  # the plain one is then the number enrolled
                analysed, claim = sorted((claims[key], claim), key=lambda x: not x.is_analysed)
                claims[key], key = analysed, ENROLLED[key]
            claims[key] = claim
        else:
            most = value * {"n_total": 1, "n_enrolled": 1, "n_per_group": 2}.get(key, math.inf)
            if most < known.get("events", 0):
                most_events = min(most_events, most)
                fault = "is too few to have the events, even if every subject has one."
                result.warn(f"{{Key {written}}} {fault}", "check")
            else:
                fault = f"was not judged: this scenario does not compute {{key {key}}}."
                result.warn(f"{{Key {written}}} {fault}{_why_not_computed(key, known)}", "unused")
    if most_events < math.inf:
        claims["events"] = Claim(most_events, 0.5, is_floor=False, is_ceiling=True)
    if "events" in claims and getattr(solution.catalogue.sizes, "arms", None):
        meaning = "the events in each comparison, and not in all the arms"
        result.warn(f"{{Key stated_events}} is taken as {meaning}.", "assumption")
    _read_totals_beside_screening(claims, known, result)
    return _label_analysed_and_enrolled(claims, known)


def _claim(value: float, raw: Any, scale: TimeScale | None = None) -> Claim:
    """Build the claim of one stated value, as precise as the digits that were written."""
    is_floor = bool(FLOOR.match(str(raw)))
    return Claim(value, _tolerance(value, str(raw)), is_floor, last_digit=last_digit(raw, scale))


def _read_totals_beside_screening(claims: dict[str, Claim], known: Outputs, result: Result) -> None:
    """Update ``claims`` with whether each total counts all screened, or only those found.

    One that equals the number to screen is taken as that, with a warning. Any other total is marked
    as ambiguous, even if it equals the number to find: to forget the prevalence gives just that
    number.
    """
    if "n_screened" in claims or "n_screened" not in known:
        return
    found = (known["n_total"], known.get("n_enrolled", known["n_total"]))
    totals = [key for key in ("n_total", "n_enrolled") if key in claims]
    sizes = [key for key in (*totals, "n") if key in claims]
    needs = f"The study needs {known['n_screened']:,.0f} screened."
    for key in (x for x in sizes if not claims[x].is_analysed):
        claim = claims[key]
        if not is_near(claim.value, known["n_screened"]):
            claims[key] = claim._replace(may_be_screened=key in totals)
        elif not any(is_near(claim.value, x) for x in found):
            claims["n_screened"] = claims.pop(key)
            claims.update({x: y._replace(may_be_screened=False) for x, y in claims.items()})
            text = f"{{Key {claim.written}}} is taken as the number screened. {needs}"
            result.warn(text, "assumption")
            return
    for key in () if any(claims[x].may_be_screened for x in totals) else sizes:
        text = (
            f"{{Key {claims[key].written}}} is taken to count only those who are found by "
            f"screening. {needs} If it counts everyone screened, write {{key stated_n_screened}}."
        )
        result.warn(text, "assumption")


def is_count(key: str, catalogue: Catalogue) -> bool:
    """Return whether a key or an output counts the study's subjects, clusters or events."""
    if key in COUNTS or key in catalogue.size_keys:
        return True
    if key in catalogue.parameters:
        instead = catalogue.alternative_keys.get(key)
        return instead is not None and instead.key in catalogue.size_keys
    has_parts = not catalogue.test.counts_everyone or isinstance(catalogue.sizes, Layout)
    return has_parts and bool(_PART.fullmatch(key))


def _label_analysed_and_enrolled(claims: dict[str, Claim], known: Outputs) -> dict[str, Claim]:
    """Relabel the stated sizes where one matches the number analysed and another that enrolled."""
    plain = [key for key, x in claims.items() if ENTERING.get(key) in known and not x.is_analysed]
    analysed = [key for key in plain if is_near(claims[key].value, known[key])]
    others = [key for key in plain if key not in analysed]
    enrolled = [key for key in others if is_near(claims[key].value, known[ENTERING[key]])]
    if not (analysed and enrolled):
        return claims
    return {
        ENTERING[key] if key in enrolled else key: claim._replace(is_analysed=key in analysed)
        for key, claim in claims.items()
    }


def _why_not_computed(key: str, known: Outputs) -> str:
    """Return a sentence on why the scenario does not compute this size, or an empty string."""
    if key == "n_per_group" and "n1" in known:
        return " Its groups are unequal, so state {key n1} and {key n2}."
    if key in ENROLLED and "events" in known:
        return " That takes the survival and the follow-up."
    return ""


def _validate_claim(key: str, written: str, value: float, known: Outputs) -> None:
    """Raise InvalidInputError if a stated key is unknown or ambiguous, or its value impossible."""
    if key == "n" and "n" not in known and "n_total" in known:
        text = f"this is ambiguous. Write {STATED}n_per_group or {STATED}n_total."
        raise InvalidInputError(text, written)
    if key not in COUNTS and not isinstance(known.get(key), int | float):
        text = f"this scenario has no output {key}. {_suggest_key(key, known)}"
        raise InvalidInputError(text, written)
    if key == "power" and not 0 < value <= 1:
        remedy = f" Write {value / 100:g} or {value:g}%." if 1 < value <= 100 else ""
        raise InvalidInputError(f"{value:g} is not between 0 and 1.{remedy}", written)
    if isinstance(known.get(key, 0), int) and (value < 0 or value != int(value)):
        raise InvalidInputError(f"{value:g} is not a count. Write a whole number.", written)


def _suggest_key(key: str, known: Outputs) -> str:
    """Return a sentence that suggests the `stated_` key that was probably meant.

    A size is recognised by its words in any order, if none is left over, and another key by its
    spelling. A count of one group is never taken for that of both.
    """
    words = [word for word in key.split("_") if not _SIZE_WORD.fullmatch(word)]
    rest = [word for word in words if word not in ("per", "each", "group", "arm")]
    stem = "n" if rest == words else "n_per_group"
    meanings = {
        "": "n_total" if stem == "n" else stem,
        "(enrol|recruit|random)[a-z]*": f"{stem}_enrolled",
        "(analy|evalua|complet)[a-z]*": f"{stem}_analysed",
        **({"screen[a-z]*": "n_screened", "(death|event)s?": "events"} if stem == "n" else {}),
    }
    numeric = [k for k, v in known.items() if isinstance(v, int | float | list) and STATED not in k]
    meant = next((x for word, x in meanings.items() if re.fullmatch(word, "_".join(rest))), None)
    close = meant or nearest(key, numeric)
    if close and re.findall(r"\d", close) == re.findall(r"\d", key):
        return f"Did you mean {STATED}{close}?"
    wanted = standard_words(key) - {"number", "total"}
    alike = [x for x in numeric if wanted and wanted <= standard_words(x)]
    if alike := [x for x in alike if x in COUNTS] or alike:
        return f"It may be {listed((STATED + x for x in alike), 'or')}."
    judged = f"It can judge {listed(STATED + x for x in (*SIZES, 'power') if x in known)}."
    of_events = "events" in known and re.search("event|death", key)
    return f"{judged} The events are those of both groups together." if of_events else judged


def analysed_key(key: str, outputs: Outputs) -> str:
    """Return the key itself, or that of the number analysed if ``outputs`` has only that.

    For example, n_enrolled becomes n_total without dropout: a protocol may enrol more than it
    analyses without saying how many it expects to lose.
    """
    if key in outputs:
        return key
    return next((x for x in ENTERING if ENTERING[x] == key and x in outputs), key)


def _tolerance(value: float, written: str) -> float:
    """Return half a unit in the last digit that was written, counting at least two digits."""
    text = FLOOR.sub("", written).replace(",", ".").replace("\u2212", "-").rstrip("% ")
    try:
        digits = len(Decimal(text).as_tuple().digits)
    except InvalidOperation:  # a fraction, or grouped thousands
        digits = len(Decimal(f"{value:.4g}").normalize().as_tuple().digits)
    leading = Decimal(repr(value)).adjusted() if value else 0
    return 0.5 * 10.0 ** (leading + 1 - max(digits, 2))
