"""Simulating a solved trial, under the alternative and under the null."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from designkit.contract.common_keys import FREE_TEXT, STUDY_TYPE
from designkit.contract.errors import DesignkitError, listed
from designkit.contract.placeholders import for_specs
from designkit.contract.simulated import DEFAULT_SIMULATION
from designkit.questions.scenario import Scenario
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.simulation.runner import Rate, Runner
from designkit.solving.simulation.simulator import (
    null_studies,
    simulate_assurance,
    simulate_intervals,
    worst_null_rate,
)
from designkit.solving.simulation.subjects import NotDrawnError
from designkit.solving.solution import Solution

POWER_ALLOWANCE = 0.01  # what an approximation may be off by, and still serve
# Without stated runs, more are drawn while a gap this large is not ruled out.
GAP_TO_RULE_OUT, MOST_ROUNDS = 0.02, 10
ALPHA_ALLOWANCE = 0.1  # as a share of alpha
FALSE_ALARM = 1e-5  # for each comparison, at the very edge of the allowance
_NEAR_Z = 2.576  # a gap is ruled out if it lies outside the 99% confidence interval
_NOT_SIMULATED_LABEL = for_specs("Not simulated: ")  # a report has its own opening for the reason
NOT_SIMULATED = "not-simulated"


def _rate_outputs(rate: Rate, key: str) -> dict[str, Any]:
    """Return a simulated rate and its standard error as the outputs `simulated_<key>` and `_se`."""
    return {f"simulated_{key}": rate.share, f"simulated_{key}_se": rate.standard_error}


def _is_significantly_above(rate: Rate, probability: float) -> bool:
    """Return whether an exact binomial test shows the rate to be above this probability."""
    return probability < 1 and bool(
        bdtrc(rate.rejections - 1, rate.runs, probability) < FALSE_ALARM
    )


def _differs_significantly(rate: Rate, probability: float, allowance: float) -> bool:
    """Return whether the rate is over ``allowance`` away from a probability, by an exact test."""
    low = probability - allowance
    short = low > 0 and bool(bdtr(rate.rejections, rate.runs, low) < FALSE_ALARM)
    return short or _is_significantly_above(rate, probability + allowance)


def _is_decided(rate: Rate, probability: float, allowance: float) -> bool:
    """Return whether the rate differs from a probability, or is shown to be near to it."""
    gap = GAP_TO_RULE_OUT + allowance - POWER_ALLOWANCE
    is_near = abs(rate.share - probability) + _NEAR_Z * rate.standard_error < gap
    return is_near or _differs_significantly(rate, probability, allowance)


def verify_scenarios(
    scenarios: Sequence[Scenario],
    *,
    runs: int | None,
    seed: int,
    resize: bool = False,
) -> list[Result]:
    """Solve each scenario, and add its simulated rates and verdict to its outputs.

    With ``resize``, also search by simulation for the size that reaches the target.
    """
    results = solve_scenarios(scenarios)
    for scenario, result in zip(scenarios, results, strict=True):
        if not result.error:
            try:
                result.outputs |= verify(result, runs, seed)
                if resize:
                    result.outputs |= _resized_outputs(
                        result, runs or DEFAULT_SIMULATION.runs, seed
                    )
            except DesignkitError as error:
                result.outputs, result.error = {}, failure_of(scenario, [error])
    return results


def verify(
    result: Result,
    runs: int | None,
    seed: int,
    allowance: float = POWER_ALLOWANCE,
    *,
    under_null: bool = True,
) -> dict[str, Any]:
    """Simulate a solved study, and return the simulated rates and the verdict.

    ``allowance`` is how far the claimed power may be off. With ``runs=None``, more runs are drawn
    while the verdict is unclear. The result is given a warning about anything that could not be
    simulated. Without ``under_null``, the type I error rate is not simulated.
    """
    solution = Solution.of(result)
    with solution.blaming():
        return _simulate_and_compare(solution, runs, seed, allowance, under_null=under_null)


def _resized_outputs(result: Result, runs: int, seed: int) -> dict[str, Any]:
    """Return the outputs of a search for the size by simulation, or warn why there are none."""
    from designkit.checking.resizing import NotResizedError, resize

    own_seed = int(_generator_for(result, seed).integers(2**40))
    solution = Solution.of(result)
    try:
        with solution.blaming():
            return resize(solution, runs, own_seed)
    except NotResizedError as reason:
        result.warn(f"Not resized: {reason}")
        return {}


def _generator_for(result: Result, seed: int) -> np.random.Generator:
    """Return a generator seeded by the seed and the scenario, not by its position or worker."""
    descriptive = (*FREE_TEXT, STUDY_TYPE.name)
    given = {key: value for key, value in result.inputs.items() if key not in descriptive}
    identity = json.dumps([result.test, result.design, given], sort_keys=True)
    return np.random.default_rng([seed, *hashlib.sha256(identity.encode()).digest()[:16]])


def _simulate_and_compare(
    solution: Solution, stated_runs: int | None, seed: int, allowance: float, *, under_null: bool
) -> dict[str, Any]:
    """Simulate the power and the type I error rate, and return them with a verdict.

    The verdict says whether they differ from the computed ones. Without ``stated_runs``, runs are
    added while that is undecided. A study that cannot be simulated gets a warning.
    """
    result, study, rng = solution.result, solution.study, _generator_for(solution.result, seed)
    runner, model = Runner(study, study, rng), solution.model.by_formula
    aim, runs = model.aim, stated_runs or DEFAULT_SIMULATION.runs
    key = "power" if aim.hypotheses and "power" in result.outputs else aim.key
    if intervals := simulate_intervals(model, solution.values, rng, runs, allowance):
        judged, runner = intervals
        differs = judged["verdict"] == "differs"
        return {**judged, "verdict": _verdict(result, runner, differs=differs)}
    if own := study.abilities.simulate_criteria(study.test, study.seen, rng, runs):
        runner.trusted.update(abilities.name for abilities, _ in study.layers)
        return {**own, "verdict": _verdict(result, runner, differs=own["verdict"] == "differs")}
    try:
        power = runner.rate(runs) if aim.is_chance else None
    except NotDrawnError as reason:
        result.warn(f"{_NOT_SIMULATED_LABEL}{reason.message}")
        return {"verdict": NOT_SIMULATED}
    if power is None:
        title = solution.catalogue.title.rstrip(",")
        result.warn(f"{_NOT_SIMULATED_LABEL}the data of {title} cannot be drawn.")
        return {"verdict": NOT_SIMULATED}
    allowance += 4 * result.outputs.get("power_se", 0) if model.is_simulated else 0
    for _ in range(1, 1 if stated_runs else MOST_ROUNDS):
        if _is_decided(power, result.outputs[key], allowance) or not (more := runner.rate(runs)):
            break
        power = Rate(power.rejections + more.rejections, power.runs + more.runs)
    found = _rate_outputs(power, key)
    differs = _differs_significantly(power, result.outputs[key], allowance)
    if solution.model.priors:
        share, error = simulate_assurance(model, solution.values, rng, runs)
        found |= {"simulated_assurance": share, "simulated_assurance_se": error}
        differs |= abs(share - result.outputs["assurance"]) > allowance - ndtri(FALSE_ALARM) * error
    tests_level = aim.hypotheses and under_null
    nulls = null_studies(study) if tests_level else []
    if worst := worst_null_rate(study, nulls, rng, runs):
        found |= _rate_outputs(worst, "alpha")
        if solution.model.conditional:
            found["claimed_under_null"] = np.asarray(nulls[0].achieved()).item()
            differs |= _differs_significantly(worst, found["claimed_under_null"], allowance)
        elif solution.catalogue.has_alpha:
            differs |= _is_significantly_above(
                worst, float(study.allowed_level) * (1 + ALPHA_ALLOWANCE)
            )
    elif tests_level:
        result.warn("Not simulated under the null: no value of the effect gives it.")
    return found | {"verdict": _verdict(result, runner, differs=differs)}


def _verdict(result: Result, runner: Runner, *, differs: bool) -> str:
    """Return the verdict, and warn of each design that was taken on trust.

    A simulation that relies on a design's own formula can differ from the claim, but cannot confirm
    it.
    """
    if runner.trusted:
        result.warn(
            f"Taken on trust, and not simulated: what {listed(sorted(runner.trusted))} does to the "
            "test. The simulated figures check only the rest.",
            "assumption",
        )
    if differs:
        return "differs"
    return NOT_SIMULATED if runner.trusted else "agrees"
