"""Simulating a solved trial, under the alternative and under the null."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from designkit.checking.simulation.measures import judged_intervals, over_priors, under_null
from designkit.checking.simulation.progress import Bar, progress_bar
from designkit.checking.simulation.runner import Rate, Runner
from designkit.contract.common_keys import FREE_TEXT, STUDY_TYPE
from designkit.contract.errors import DesignkitError, listed
from designkit.questions.scenario import Scenario
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution

POWER_ALLOWANCE = 0.01  # what an approximation may be off by, and still serve
ALPHA_ALLOWANCE = 0.1  # as a share of alpha
FALSE_ALARM = 1e-5  # for each comparison, at the very edge of the allowance
NOT_SIMULATED = "not-simulated"


def _outputs(rate: Rate, key: str) -> dict[str, Any]:
    return {f"simulated_{key}": rate.share, f"simulated_{key}_se": rate.standard_error}


def _exceeds(rate: Rate, chance: float) -> bool:
    return chance < 1 and bool(bdtrc(rate.rejections - 1, rate.runs, chance) < FALSE_ALARM)


def _misses(rate: Rate, chance: float, allowance: float) -> bool:
    low = chance - allowance
    short = low > 0 and bool(bdtr(rate.rejections, rate.runs, low) < FALSE_ALARM)
    return short or _exceeds(rate, chance + allowance)


def verify_scenarios(
    scenarios: Sequence[Scenario],
    *,
    runs: int,
    seed: int,
    resize: bool = False,
    progress: Bar = progress_bar,
) -> list[Result]:
    results = solve_scenarios(scenarios)
    for scenario, result in zip(scenarios, results, strict=True):
        if not result.error:
            try:
                result.outputs |= verify(result, runs, seed)
                if resize:
                    result.outputs |= _resized(result, runs, seed, progress)
            except DesignkitError as error:
                result.outputs, result.error = {}, failure_of(scenario, [error])
    return results


def verify(
    result: Result, runs: int, seed: int, allowance: float = POWER_ALLOWANCE
) -> dict[str, Any]:
    """The simulated rates and the verdict. Adds a warning to the result where there is none."""
    solution = Solution.of(result)
    with solution.blaming():
        return _verify(solution, runs, seed, allowance)


def _resized(result: Result, runs: int, seed: int, bar: Bar) -> dict[str, Any]:
    from designkit.checking.simulation.resizing import NotResizedError, resize

    own_seed = int(stream_for(result, seed).integers(2**63))
    solution = Solution.of(result)
    try:
        with solution.blaming(), bar() as progress:
            return resize(solution, runs, own_seed, progress)
    except NotResizedError as reason:
        result.warn(f"Not resized: {reason}")
        return {}


def stream_for(result: Result, seed: int) -> np.random.Generator:
    """It depends on the seed and the scenario alone, not on its place or its worker."""
    words = (*FREE_TEXT, STUDY_TYPE.name)
    given = {key: value for key, value in result.inputs.items() if key not in words}
    identity = json.dumps([result.test, result.design, given], sort_keys=True)
    return np.random.default_rng([seed, *hashlib.sha256(identity.encode()).digest()[:16]])


def _verify(solution: Solution, runs: int, seed: int, allowance: float) -> dict[str, Any]:
    result, study, rng = solution.result, solution.study, stream_for(solution.result, seed)
    runner, aim = Runner(study, study, rng), solution.model.aim
    key = "power" if aim.hypotheses and "power" in result.outputs else aim.key
    if intervals := judged_intervals(solution, rng, runs, allowance):
        judged, runner = intervals
        differs = judged["verdict"] == "differs"
        return {**judged, "verdict": _verdict(result, runner, differs=differs)}
    if own := study.abilities.simulate_criteria(study.test, study.seen, rng, runs):
        runner.trusted.update(abilities.name for abilities, _ in study.layers)
        return {**own, "verdict": _verdict(result, runner, differs=own["verdict"] == "differs")}
    power = runner.rate(runs) if aim.is_chance else None
    if power is None:
        title = solution.catalogue.title.rstrip(",")
        result.warn(f"Not simulated: verify cannot draw the data of {title}.")
        return {"verdict": NOT_SIMULATED}
    found = _outputs(power, key)
    allowance += 4 * result.outputs.get("power_se", 0) if study.abilities.simulated else 0
    differs = _misses(power, result.outputs[key], allowance)
    if solution.model.priors:
        share, error = over_priors(solution, rng, runs)
        found |= {"simulated_assurance": share, "simulated_assurance_se": error}
        differs |= abs(share - result.outputs["assurance"]) > allowance - ndtri(FALSE_ALARM) * error
    nulls = under_null(study) if aim.hypotheses else []
    rates = (Runner(study, truth, rng, under_null=True).rate(runs) for truth in nulls)
    if worst := max(filter(None, rates), default=None):
        found |= _outputs(worst, "alpha")
        if solution.model.conditional:
            found["claimed_under_null"] = np.asarray(nulls[0].achieved()).item()
            differs |= _misses(worst, found["claimed_under_null"], allowance)
        else:
            differs |= _exceeds(worst, float(study.trial.alpha) * (1 + ALPHA_ALLOWANCE))
    elif aim.hypotheses:
        result.warn("Not simulated under the null: no value of the effect gives it.")
    return found | {"verdict": _verdict(result, runner, differs=differs)}


def _verdict(result: Result, runner: Runner, *, differs: bool) -> str:
    """What rests on a design's own formula can differ, but is no proof that the formula holds."""
    if runner.trusted:
        result.warn(
            f"Taken on trust, and not simulated: what {listed(sorted(runner.trusted))} does to the "
            "test. The simulated figures check only the rest.",
            "assumption",
        )
    return "differs" if differs else NOT_SIMULATED if runner.trusted else "agrees"
