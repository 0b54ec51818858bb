"""The simulation with which a report checks its answers, and the sentences that give its result.

The budget is counted in random draws, and not in time, so that a report can be reproduced.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from designkit.checking.verification import ALPHA_ALLOWANCE, NOT_SIMULATED, verify
from designkit.contract.aims import CRITERIA
from designkit.contract.errors import DesignkitError
from designkit.contract.figures import figure, percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents.stated_study import described
from designkit.solving.results import Result
from designkit.solving.simulation.runner import Runner
from designkit.solving.simulation.simulator import null_studies
from designkit.solving.solution import Solution

MOST_RESULTS = 10  # in a document that is checked
SEED = 0
_DRAWS_FOR_A_DOCUMENT, _DRAWS_FOR_A_STUDY = 40_000_000, 20_000_000
_RUNS = (10_000, 5_000, 2_000, 1_000)  # the most of these that the budget allows are drawn
_FEW_RUNS = 2_000  # with no more, a sentence gives the Monte Carlo error
_LEAST_SHORTFALL = 0.01  # of a simulated probability, for the text to claim only that
_TOO_LARGE = "Check the answer with designkit verify: the study is too large to simulate here."
_NOT_UNDER_NULL = "Check the type I error rate with designkit verify: it was not simulated here."
_NOT_DRAWN = "Check the answer by other means: this study cannot be simulated in full."


class Check(NamedTuple):
    """What became of the simulation of one study. A text that does not apply is empty."""

    sentence: str = ""  # the result, for the protocol's text
    alarm: str = ""  # where the result differs from the answer: how, and the remedy
    request: str = ""  # for the checklist, where the study was not simulated in full
    runs: int = 0
    gap: float | None = None  # a simulated probability less the computed one
    value: float | None = None  # of the aim, such as the power, as it was simulated
    shows_error: bool = False  # whether that value clearly differs from the computed one


NO_CHECK = Check()


def check(result: Result, *, among: int = 1) -> Check:
    """Simulate a solved study, within its share of the budget of a document of so many results.

    If the result hints at a shortfall, the study as planned is simulated again, on twice the share.
    """
    solution = described(Solution.of(result))
    result = solution.result
    if solution.model.is_simulated or solution.study.seen.ended:
        return NO_CHECK
    budget = min(_DRAWS_FOR_A_DOCUMENT / among, _DRAWS_FOR_A_STUDY)
    try:
        with solution.blaming():
            under_null = bool(_runs_within(budget, solution, under_null=True))
            runs = _runs_within(budget, solution, under_null=under_null)
        if not runs:
            return Check(request=_TOO_LARGE)
        checked = copy.copy(result)  # the simulation adds warnings to it
        outputs = verify(checked, runs, SEED, under_null=under_null)
        if outputs["verdict"] == "agrees" and _excess(solution, outputs) < -1.5:
            # These runs are independent of the first, so chance cannot give the same hint again.
            runs = 2 * _runs_within(budget, solution, under_null=False)
            outputs |= verify(checked, runs, SEED + 1, under_null=False)
    except DesignkitError as error:
        return Check(request=f"{_NOT_DRAWN} {wording.sentence(error.message)}")
    if outputs["verdict"] == NOT_SIMULATED:
        added = checked.notices[len(result.notices) :]
        reasons = (wording.sentence(wording.in_protocol(solution, x.template)) for x in added)
        return Check(request=" ".join([_NOT_DRAWN, *reasons]))
    text, key = sentence(solution, outputs, runs), _probability_key(solution, outputs)
    gap = outputs[f"simulated_{key}"] - result.outputs[key] if key else None
    alarm = f"{text} {_remedy(solution, outputs)}" if outputs["verdict"] == "differs" else ""
    value = outputs.get(f"simulated_{solution.model.aim.key}")
    return Check(
        text,
        alarm,
        "" if under_null else _NOT_UNDER_NULL,
        runs,
        gap,
        value,
        bool(_bias(solution, outputs)),
    )


def _excess(solution: Solution, outputs: Mapping[str, Any]) -> float:
    """Return by how many standard errors the simulated aim is better than the formula's value."""
    aim = solution.model.aim
    excess = outputs.get(f"simulated_{aim.key}", solution.achieved) - solution.achieved
    error = outputs.get(f"simulated_{aim.key}_se")
    return float((-excess if aim.falls else excess) / error) if error else 0.0


def _bias(solution: Solution, outputs: Mapping[str, Any]) -> int:
    """Return 1 if the simulated value of the aim is clearly better than the formula's, -1 if worse.

    Return 0 if they agree. A measure other than a probability is clear only where the verdict is
    that they differ. Claiming too much is the worse fault, so a shortfall needs less evidence.
    """
    aim, excess = solution.model.aim, _excess(solution, outputs)
    if not (aim.is_chance or outputs["verdict"] == "differs"):
        return 0
    if excess > 3:
        return 1
    gap = abs(outputs.get(f"simulated_{aim.key}", solution.achieved) - solution.achieved)
    return -1 if excess < -2.5 and (gap > _LEAST_SHORTFALL or not aim.is_chance) else 0


def _runs_within(budget: float, solution: Solution, *, under_null: bool) -> int:
    """Return the most runs that a budget of draws allows, or 0 if it allows too few.

    A run draws each outcome as planned, under any priors, and with ``under_null`` under each null.
    """
    study, model = solution.study, solution.model
    outcomes = 1 + len(study.outcomes)
    nulls = outcomes * len(null_studies(study)) if model.aim.hypotheses and under_null else 0
    draws = float(Runner(study, study, np.random.default_rng(SEED)).draws_per_run)
    draws *= outcomes * (1 + nulls + bool(model.priors))
    return next((runs for runs in _RUNS if runs * draws <= budget), 0)


def _probability_key(solution: Solution, outputs: Mapping[str, Any]) -> str | None:
    """Return the aim's key if it is a probability that was simulated, such as "power"."""
    aim = solution.model.aim
    return aim.key if aim.is_chance and f"simulated_{aim.key}" in outputs else None


def _exceeds_level(solution: Solution, outputs: Mapping[str, Any]) -> bool:
    """Return whether the simulated type I error rate is clearly above alpha."""
    has_level = solution.catalogue.has_alpha and not solution.model.conditional
    if not (has_level and monte_carlo.LEVEL in outputs):
        return False
    least = outputs[monte_carlo.LEVEL] - 3 * outputs[f"{monte_carlo.LEVEL}_se"]
    return bool(least > solution.study.trial.alpha * (1 + ALPHA_ALLOWANCE))


def sentence(solution: Solution, outputs: Mapping[str, Any], runs: int | None = None) -> str:
    """Word what `verify` found in one sentence, given its outputs and any number of runs."""
    aim, measure = solution.model.aim, wording.aim_label(solution)
    differs, figures = outputs["verdict"] == "differs", []
    if monte_carlo.COVERAGE in outputs and "width_probability" not in solution.result.inputs:
        measure = f"root-mean-square {measure}"
    if (value := outputs.get(f"simulated_{aim.key}")) is not None:
        figures.append(
            f"{wording.article(measure)} of {wording.aim_amount(solution, _rounded(value))}"
        )
        error = outputs.get(f"simulated_{aim.key}_se", 0) if aim.is_chance else 0
        if error and runs and runs <= _FEW_RUNS:
            figures[0] += f" (Monte Carlo standard error {monte_carlo.in_points(error)})"
        is_planned_power = aim.hypotheses and not solution.model.conditional
        bias = _bias(solution, outputs)
        computed = wording.aim_amount(solution, _rounded(solution.achieved))
        if is_planned_power and bias > 0:
            slightly = ", so the usual formula is slightly conservative"
            figures[0] += f", above the {computed} of the usual formula" if differs else slightly
        elif differs or bias < 0:
            figures[0] += f", where the usual formula gives {computed}"
        elif solution.model.conditional:  # the text may give it under several assumptions
            figures[0] += f", against the {computed} calculated"
        elif aim.is_chance and value < solution.result.inputs.get(aim.key, 0) <= solution.achieved:
            figures[0] += ", which agrees within simulation error"
    if aim is CRITERIA:  # such a test decides by itself how many of the runs it uses
        figures, runs = [*figures, *_simulated_criteria(outputs)], None
    if monte_carlo.COVERAGE in outputs:
        figures.append(f"a coverage of {percent(outputs[monte_carlo.COVERAGE])}")
    if _exceeds_level(solution, outputs):
        level = wording.level_in_percent(solution.study.trial.alpha)
        figures.append(
            f"a type I error rate of {percent(outputs[monte_carlo.LEVEL])}, above {level}"
        )
    found = f"gave {(', and ' if differs else ' and ').join(figures)}"
    if not figures:
        found = f"{'did not confirm' if differs else 'confirmed'} the calculation"
    studies = f" of {runs:,} {wording.studies_noun(solution)}" if runs else ""
    size = " at the computed size" if _is_beside_stated_size(solution.result) else ""
    return f"A simulation{studies}{size} {found}."


def _simulated_criteria(outputs: Mapping[str, Any]) -> Iterator[str]:
    """Word each figure that a test of criteria simulated, with its error and what it claims."""
    for key, claimed in outputs.items():
        if (value := outputs.get(f"simulated_{key}")) is not None:
            error = outputs.get(f"simulated_{key}_se")
            precision = f" (Monte Carlo standard error {figure(error, 1)})" if error else ""
            yield (
                f"{wording.article(key.replace('_', ' '))} of {figure(value, 3)}{precision}, "
                f"{'a little short of' if value < claimed - 2 * (error or 0) else 'against'} the "
                f"target of {figure(claimed, 3)}"
            )


def _rounded(value: float) -> float:
    """Round to three significant digits, which is all that a simulation can show."""
    return float(f"{value:.3g}")


def _is_beside_stated_size(result: Result) -> bool:
    """Return whether a protocol states another size than the computed one."""
    return "adequacy" in result.outputs and result.outputs.get("excess", 0) != 0


def _remedy(solution: Solution, outputs: Mapping[str, Any]) -> str:
    """Say what to do about a simulation that differs from the answer."""
    catalogue = solution.catalogue
    if _exceeds_level(solution, outputs):
        rules = {key for design in catalogue.designs for key in design.parameters}
        doubts = (x for x in solution.result.notices if x.kind == "doubt" and x.key in rules)
        remedy = next(
            (x.remedy for x in doubts if x.remedy and "level" in (x.figures or ())),
            "Choose an analysis that keeps its level, or a larger study, before this is signed.",
        )
        return f"The analysis rejects a true null hypothesis too often. {remedy}"
    if solution.model.conditional or catalogue.has_own_search or wording.aims_at_criteria(solution):
        return (
            "Rely on the simulation, and examine it with designkit verify, before this is signed."
        )
    if _bias(solution, outputs) > 0:
        return (
            "Keep this answer, or add power_by: simulation to the spec to take it from the "
            "simulated analysis."
        )
    return (
        "Add power_by: simulation to the spec, which takes the answer from the simulated "
        "analysis, and write the report again before it is signed."
    )


def grid_sentence(solution: Solution, checks: Sequence[Check]) -> str:
    """Word the simulations of all the rows of a grid, or return "" unless each has one."""
    if not all(each.runs for each in checks):
        return ""
    fewest = min(each.runs for each in checks)
    runs = f"{'' if all(x.runs == fewest for x in checks) else 'at least '}{fewest:,}"
    opening = f"A simulation of {runs} {wording.studies_noun(solution)} for each row"
    if solution.model.aim is CRITERIA:  # as in `sentence`
        opening = "A simulation of each row"
    if differing := sum(bool(each.alarm) for each in checks):
        return f"{opening} differed from the calculation in {differing} of them."
    gaps = [each.gap for each in checks if each.gap is not None]
    if len(gaps) < len(checks):
        return f"{opening} confirmed the calculation."
    falls_short = any(each.shows_error and (each.gap or 0) < 0 for each in checks)
    largest = -min(gaps) if falls_short else max(map(abs, gaps))
    points = wording.percentage_points(max(np.ceil(1000 * largest), 1) / 1000)
    if falls_short:
        measure = wording.article(wording.aim_label(solution))
        return f"{opening} gave {measure} up to {points} below that of the usual formula."
    return f"{opening} gave the computed {wording.aim_label(solution)} to within {points}."
