"""How far the formula behind a report's text, tables and curves is known to be off."""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

from designkit.contract.aims import POWER
from designkit.presenting import wording
from designkit.presenting.documents.simulation_check import NO_CHECK, Check
from designkit.presenting.documents.stated_study import described
from designkit.presenting.tables.layout import representative_solutions
from designkit.solving.results import Result, RowNotice
from designkit.solving.solution import Solution


class FormulaError(NamedTuple):
    """The formula's value of the aim, beside a better one."""

    formula: float
    better: float
    is_optimistic: bool  # whether the formula promises more than the better value
    is_simulated: bool  # and otherwise the better value is a doubt's, which may be a worst case

    @property
    def size(self) -> float:
        """The distance between the two values."""
        return abs(self.formula - self.better)


def better_value(solution: Solution, doubt: RowNotice) -> float | None:
    """Return the power or the half-width that a doubt puts in place of the formula's, or None."""
    aim, formula = solution.model.aim, solution.achieved
    figures = (doubt.figures or {}) if doubt.kind == "doubt" else {}
    if aim is POWER and figures.keys() >= {"claimed", "better"}:
        if solution.study.outcomes and not math.isclose(figures["claimed"], formula):
            return None  # it is the power of one outcome alone
        return float(min(max(formula - figures["claimed"] + figures["better"], 0), 1))
    if aim.falls and not aim.is_chance and aim.above == 0 and "widening" in figures:
        return float(formula * (1 + figures["widening"]))
    return None


def known_error(solution: Solution, check: Check) -> FormulaError | None:
    """Return the error that a simulation clearly shows, or else the largest that a doubt gives.

    A doubt is passed over if the simulation came nearer to the formula than to the doubt's figure.
    """
    formula, simulated = solution.achieved, check.value
    if solution.model.is_simulated or solution.study.seen.ended:
        return None

    def error_against(better: float, *, is_simulated: bool) -> FormulaError:
        is_optimistic = (formula > better) != solution.model.aim.falls
        return FormulaError(formula, better, is_optimistic, is_simulated)

    if simulated is not None and check.shows_error:
        return error_against(simulated, is_simulated=True)
    values = (better_value(solution, doubt) for doubt in solution.result.notices)
    errors = (
        error_against(better, is_simulated=False)
        for better in values
        if better is not None
        if simulated is None or abs(simulated - better) < abs(simulated - formula)
    )
    return max(errors, key=lambda error: error.size, default=None)


def error_sentence(solution: Solution, error: FormulaError) -> str:
    """Give the formula's figure beside a doubt's, for the protocol's text."""
    formula = wording.aim_amount(solution, error.formula)
    return (
        f"The usual formula gives {wording.article(wording.aim_label(solution))} of {formula}, and "
        f"a more accurate calculation about {roughly(solution, error.better)}."
    )


def roughly(solution: Solution, value: float) -> str:
    """Format an approximate value of the aim: in whole percent, or to two significant digits."""
    if solution.model.aim.is_chance:
        return f"{value:.0%}"
    origin = solution.model.aim.above or 0
    return wording.aim_amount(solution, origin + float(f"{value - origin:.2g}"))


def caveat(results: Sequence[Result], checks: Sequence[Check]) -> str:
    """Say that a formula's figures are off, with the largest known error; "" if none is known.

    ``results`` are one solved study or the rows of a grid, and ``checks`` any simulations of them.
    """
    solutions = list(map(Solution.of, results)) if checks else representative_solutions(results)
    if len(results) == 1:
        solutions = [described(solutions[0])]
    found = [
        (error, solution)
        for solution, check in zip(solutions, checks or repeat(NO_CHECK), strict=False)
        if (error := known_error(solution, check))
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
