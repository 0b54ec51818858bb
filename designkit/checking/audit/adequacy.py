"""Whether what is stated is enough."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from designkit.checking.audit.claims import ENROLLED, ENTERING, Claims, Outputs, is_near
from designkit.checking.audit.stated_studies import Row, Studies
from designkit.contract.aims import POWER, Aim
from designkit.solving.solution import Solution

ADEQUACIES = ("underpowered", "marginal", "sufficient")
UNCLEAR, EXCEEDS_ALPHA = "unclear", "exceeds-alpha"
_SUFFICIENT, _MARGINAL = 0.005, 0.02  # below a chance; or, for another measure, as shares of it
_MAIN_SIZES = ("events", "clusters_total", "clusters_per_group", *ENROLLED, *ENROLLED.values())


def judged(aim: Aim, achieved: float, target: float) -> str:
    """Return underpowered, marginal or sufficient, by how far ``achieved`` is from the target."""
    short = achieved - target if aim.falls else target - achieved
    short /= 1 if aim.above is None else target - aim.above
    return ADEQUACIES[sum(short <= limit + 1e-12 for limit in (_MARGINAL, _SUFFICIENT))]


def reading_of(sizes: dict[str, float], computed: Sequence[Outputs]) -> bool | None:
    """Return whether ambiguous sizes are those enrolled, by what they equal; None if unclear."""
    for outputs in computed:
        for enrolled in (False, True):
            found = [outputs.get(ENTERING[key] if enrolled else key) for key in sizes]
            if None not in found and all(map(is_near, sizes.values(), found)):  # type: ignore[arg-type]
                return enrolled
    return None


def adequacy(
    solution: Solution, claims: Claims, achieved: Sequence[float], enrolled: bool | None
) -> dict[str, Any]:
    """Return the outputs that judge the stated values, such as ``adequacy``.

    ``achieved`` has one value; or, for ambiguous sizes, that as analysed and that as enrolled.
    """
    aim, result = solution.model.aim, solution.result
    name, value = f"{aim.key}_at_stated", achieved[0 if enrolled is False else -1]
    if math.isnan(value := achieved[0] if math.isnan(value) else value):
        result.warn(f"The stated values are not allowed here, so have no {aim.label}.")
        return {}
    found: dict[str, Any] = {}
    target = result.inputs.get(aim.key, claims[aim.key].value if aim.key in claims else None)
    if target is not None:
        best, found["adequacy"] = judged(aim, achieved[0], target), judged(aim, value, target)
        # A size that would be enough as analysed is never called too small on a guess.
        if best != found["adequacy"] and (enrolled is None or best == ADEQUACIES[-1]):
            found["adequacy"] = UNCLEAR
    found[name] = value
    if achieved[1:]:
        found[f"{name}_after_dropout"] = None if math.isnan(achieved[1]) else achieved[1]
        found[f"{name}_if_analysed"] = None if enrolled is False else achieved[0]
    return {key: each for key, each in found.items() if each is not None}


def in_doubt(studies: Studies, found: dict[str, Any]) -> dict[str, Any]:
    """Return the power and adequacy by a doubt's better figure, if that adequacy is worse."""
    solution, word = studies.solution, found.get("adequacy")
    result, target = solution.result, solution.result.inputs.get(POWER.key)
    if solution.model.aim is not POWER or "doubt" not in result.warning_kinds:
        return {}
    if target is None or word not in ADEQUACIES[1:] or solution.model.conditional:
        return {}
    gap = max((x for row in studies.rows for x in _overstatements(solution, row)), default=0.0)
    power = found["power_at_stated"] - gap
    if gap <= 0 or (worse := judged(POWER, power, target)) == word:
        return {}
    return {"power_in_doubt": power, "adequacy_in_doubt": worse}


def _overstatements(solution: Solution, row: Row) -> Iterator[float]:
    """Yield by how much the formula overstates power at the stated values, by each doubt there."""
    for notice in solution.notices_at(_as_columns(row)):
        figures = notice.figures or {}
        if notice.kind == "doubt" and figures.keys() >= {"claimed", "better"}:
            yield float(figures["claimed"] - figures["better"])


def excess(solution: Solution, claims: Claims, outputs: Outputs, *, enrolled: bool) -> float | None:
    """Return the least ratio of a stated size to the computed one, less 1."""
    shares = []
    for key in claims.keys() & {*_MAIN_SIZES, "n_screened", "clusters_enrolled"}:
        as_enrolled = enrolled and not claims[key].is_analysed and ENTERING.get(key) in outputs
        if computed := outputs.get(ENTERING[key] if as_enrolled else key):
            shares.append(claims[key].value / computed - 1)
    return min(shares) if shares and solution.question.is_size else None


def level_too_high(studies: Studies) -> float | None:
    """Return the true level of a design's stated rule, if that is above alpha."""
    solution = studies.solution
    if not solution.catalogue.designs or "actual_alpha" not in solution.result.outputs:
        return None
    with np.errstate(all="ignore"):
        every = (solution.model.study(_as_columns(row)) for row in studies.rows)
        level = max(float(np.max(each.outputs().get("actual_alpha", 0))) for each in every)
    return level if level > solution.result.inputs["alpha"] * (1 + 1e-9) else None


def _as_columns(row: Row) -> dict[str, Any]:
    return {key: np.array([x * 1.0]) for key, x in row.items()}
