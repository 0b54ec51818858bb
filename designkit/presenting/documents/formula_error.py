"""How far the formula behind a report's tables and curves is known to be off."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from designkit.checking.verification import POWER_ALLOWANCE
from designkit.contract.aims import POWER
from designkit.presenting import wording
from designkit.presenting.documents.simulation_check import Check
from designkit.presenting.documents.stated_study import described
from designkit.presenting.tables.layout import representative_solutions
from designkit.solving.results import Result
from designkit.solving.solution import Solution


class _Error(NamedTuple):
    """The formula's value of the aim, beside a better one."""

    formula: float
    better: float
    is_simulated: bool  # and otherwise the better value is a doubt's, which may be a worst case

    @property
    def size(self) -> float:
        return abs(self.formula - self.better)


def _is_off(solution: Solution, check: Check, simulated: float) -> bool:
    """Return whether an alarm is about the aim itself, and not only its level or its coverage."""
    gap = abs(simulated - solution.achieved)
    if not solution.model.aim.is_chance:
        return bool(check.alarm) and gap > POWER_ALLOWANCE * solution.achieved
    error = math.sqrt(simulated * (1 - simulated) / check.runs)
    return bool(check.alarm) and gap > max(POWER_ALLOWANCE, 3 * error)


def _errors(solution: Solution, check: Check | None) -> Iterator[_Error]:
    """Yield the better figures for one study: a simulation's that differs, or else its doubts'.

    A doubt is passed over if a simulation came nearer to the formula than to the doubt's figure.
    """
    aim, formula = solution.model.aim, solution.achieved
    simulated = check.value if check else None
    if check and simulated is not None and _is_off(solution, check, simulated):
        yield _Error(formula, simulated, is_simulated=True)
        return
    for doubt in solution.result.notices:
        figures = (doubt.figures or {}) if doubt.kind == "doubt" else {}
        if aim is POWER and figures.keys() >= {"claimed", "better"}:
            if solution.study.outcomes and not math.isclose(figures["claimed"], formula):
                continue  # it is the power of one outcome alone
            better = min(max(formula - figures["claimed"] + figures["better"], 0), 1)
        elif aim.falls and not aim.is_chance and aim.above == 0 and "widening" in figures:
            better = formula * (1 + figures["widening"])
        else:
            continue
        if simulated is None or abs(simulated - better) < abs(simulated - formula):
            yield _Error(formula, better, is_simulated=False)


def caveat(results: Sequence[Result], checks: Sequence[Check]) -> str:
    """Say that a formula's figures are off, with the largest known error; "" if none is known.

    ``results`` are one solved study or the rows of a grid, and ``checks`` any simulations of them.
    """
    solutions = list(map(Solution.of, results)) if checks else representative_solutions(results)
    if len(results) == 1:
        solutions = [described(solutions[0])]
    found = [
        (error, solution)
        for solution, check in zip_longest(solutions, checks)
        if not solution.model.is_simulated and not solution.study.seen.ended
        for error in _errors(solution, check)
    ]
    if not found:
        return ""
    error, solution = max(found, key=lambda each: each[0].size)
    formula, better = (wording.aim_amount(solution, x) for x in (error.formula, error.better))
    where = "for the study as designed" if len(solutions) == 1 else "at worst among these designs"
    way = "high" if error.formula > error.better else "low"
    verb, source = "may be", "another calculation gives about"
    if error.is_simulated:
        verb, source = "is", "the simulation gave"
    return (
        f"These figures come from the formula, whose {wording.aim_label(solution)} {verb} too "
        f"{way}: {where}, it gives {formula}, where {source} {better}."
    )
