"""Simulating a solved trial, under the alternative and under the null."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from designkit.checking.simulation.runner import Rate, Runner
from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.effects import with_effect
from designkit.contract.errors import DesignkitError, listed
from designkit.numerics.arrays import take
from designkit.questions.scenario import Scenario
from designkit.solving.assurance import toward_benefit
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution
from designkit.solving.study import Study

POWER_ALLOWANCE = 0.01  # what an approximation may be off by, and still serve
ALPHA_ALLOWANCE = 0.1  # as a share of alpha
FALSE_ALARM = 1e-5  # for each comparison, at the very edge of the allowance
NOT_SIMULATED = "not-simulated"
_MOST_PRIOR_DRAWS = 1000


def _outputs(rate: Rate, key: str) -> dict[str, Any]:
    return {f"simulated_{key}": rate.share, f"simulated_{key}_se": rate.standard_error}


def _exceeds(rate: Rate, chance: float) -> bool:
    return chance < 1 and bool(bdtrc(rate.rejections - 1, rate.runs, chance) < FALSE_ALARM)


def _misses(rate: Rate, chance: float, allowance: float) -> bool:
    low = chance - allowance
    short = low > 0 and bool(bdtr(rate.rejections, rate.runs, low) < FALSE_ALARM)
    return short or _exceeds(rate, chance + allowance)


def verify_scenarios(scenarios: Sequence[Scenario], *, runs: int, seed: int) -> list[Result]:
    results = solve_scenarios(scenarios)
    for scenario, result in zip(scenarios, results, strict=True):
        if not result.error:
            try:
                result.outputs |= verify(result, runs, seed)
            except DesignkitError as error:
                result.outputs, result.error = {}, failure_of(scenario, [error])
    return results


def verify(
    result: Result, runs: int, seed: int, allowance: float = POWER_ALLOWANCE
) -> dict[str, Any]:
    """The simulated rates and the verdict. Adds a warning to the result where there is none."""
    solution = Solution.of(result)
    try:
        with np.errstate(all="ignore"):
            return _verify(solution, runs, seed, allowance)
    except DesignkitError:
        raise
    except Exception as error:  # a plugin can raise anything
        raise solution.model.blame(error) from error


def stream_for(result: Result, seed: int) -> np.random.Generator:
    """It depends on the seed and the scenario alone, not on its place or its worker."""
    given = {key: value for key, value in result.inputs.items() if key not in FREE_TEXT}
    identity = json.dumps([result.test, result.design, given], sort_keys=True)
    return np.random.default_rng([seed, *hashlib.sha256(identity.encode()).digest()[:16]])


def _verify(solution: Solution, runs: int, seed: int, allowance: float) -> dict[str, Any]:
    result, study, rng = solution.result, solution.study, stream_for(solution.result, seed)
    runner, aim = Runner(study, study, rng), solution.model.aim
    key = "power" if aim.hypotheses and "power" in result.outputs else aim.key
    if intervals := _intervals(solution, rng, runs, allowance):
        return intervals
    power = runner.rate(runs) if aim.is_chance else None
    if power is None:
        result.warn(f"Not simulated: verify cannot draw the data of {solution.catalogue.title}.")
        return {"verdict": NOT_SIMULATED}
    found = _outputs(power, key)
    allowance += 4 * result.outputs.get("power_se", 0) if study.abilities.simulated else 0
    differs = _misses(power, result.outputs[key], allowance)
    if solution.model.priors:
        share, error = _over_priors(solution, rng, runs)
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


def _over_priors(solution: Solution, rng: np.random.Generator, runs: int) -> tuple[float, float]:
    """The share of trials that show benefit, under values drawn from the priors, and its SE."""
    model, row = toward_benefit(solution.model, solution.values)
    if model.counted_side:  # as a one-sided study, which every simulation knows how to decide
        row = row | {"alpha": row["alpha"] / 2}
        model = attrs.evolve(model, sides=model.sides.toward(model.counted_side), counted_side=0.0)
    count = min(runs, _MOST_PRIOR_DRAWS)
    drawn = take(row, np.zeros(count, dtype=int))
    drawn |= {key: prior.draw(rng, count) for key, prior in solution.model.priors.items()}
    allowed = np.flatnonzero(model.valid(drawn)).tolist()
    truths = (model.study(take(drawn, [index])) for index in allowed)
    rates = (Runner(truth, truth, rng).rate(runs // count) for truth in truths)
    shares = [rate.share for rate in rates if rate]
    return float(np.mean(shares)), float(np.std(shares) / np.sqrt(len(shares)))


def _intervals(
    solution: Solution, rng: np.random.Generator, runs: int, allowance: float
) -> dict[str, Any] | None:
    """For an aim that judges estimates. An effect that was left open is taken to be none."""
    own, values = solution.catalogue.own, solution.values
    none = {key: np.array([own[key].null or 0.0]) for key in solution.question.open_keys}
    truth = solution.model.study(values | none)
    judge = truth.owner and truth.owner[0].judge_estimates
    if not (truth.owner and judge and truth.effect):
        return None
    runner = Runner(truth, truth, rng)
    found = [runner.estimate(count) for count in runner.blocks(runs)]
    estimates = [each for each in found if each is not None]
    if not estimates:
        return None
    rows = [
        np.broadcast_arrays(x.value, x.standard_error, np.inf if x.df is None else x.df)
        for x in estimates
    ]
    error, standard_error, df = np.concatenate(rows, axis=1)
    known = None if np.isinf(df).all() else df
    judged = judge(truth.owner[1], truth.test, truth.trial, error, standard_error, known, allowance)
    verdict = _verdict(solution.result, runner, differs=judged["verdict"] == "differs")
    return {**judged, "verdict": verdict}


def under_null(study: Study) -> list[Study]:
    """The study with its effect at the null value, or at each limit of equivalence."""
    nulls = dict.fromkeys(float(null) for _, null in study.trial.tails())
    moved = (with_effect(study.given_test, null) for null in nulls)
    return [study.with_test(test) for test in moved if test is not None]
