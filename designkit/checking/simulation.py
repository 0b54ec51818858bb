"""Simulating a solved trial, under the alternative and under the null."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc

from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.effects import with_effect
from designkit.contract.errors import DesignkitError
from designkit.contract.protocols import optional
from designkit.reading.scenario import Scenario
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution

POWER_ALLOWANCE = 0.01  # what an approximation may be off by, and still serve
ALPHA_ALLOWANCE = 0.1  # as a share of alpha
FALSE_ALARM = 1e-5  # for each comparison, at the very edge of the allowance
_DRAWS_AT_ONCE, _RUNS_AT_ONCE = 1_000_000, 20_000


class Rate(NamedTuple):
    rejections: int
    runs: int

    @property
    def share(self) -> float:
        return self.rejections / self.runs

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.share * (1 - self.share) / self.runs))

    def exceeds(self, chance: float) -> bool:
        return chance < 1 and bool(bdtrc(self.rejections - 1, self.runs, chance) < FALSE_ALARM)

    def misses(self, chance: float, allowance: float) -> bool:
        low = chance - allowance
        short = low > 0 and bool(bdtr(self.rejections, self.runs, low) < FALSE_ALARM)
        return short or self.exceeds(chance + allowance)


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


def _verify(solution: Solution, runs: int, seed: int, allowance: float) -> dict[str, Any]:
    result, parts = solution.result, solution.parts
    # The stream depends on the seed and the scenario alone, not on its place or its worker.
    given = {key: value for key, value in result.inputs.items() if key not in FREE_TEXT}
    identity = json.dumps([result.test, result.design, given], sort_keys=True)
    rng = np.random.default_rng([seed, *hashlib.sha256(identity.encode()).digest()[:16]])
    power = _simulate(solution, parts.test, rng, runs)
    if power is None:
        result.warnings.append(f"Not simulated: {solution.catalogue.title} has no simulation.")
        return {"verdict": "not-simulated"}
    found: dict[str, Any] = {
        "simulated_power": power.share,
        "simulated_power_se": power.standard_error,
    }
    differs = power.misses(result.outputs["power"], allowance)
    nulls = tests_under_null(solution)
    rates = [rate for truth in nulls if (rate := _simulate(solution, truth, rng, runs))]
    if rates:
        worst = max(rates)
        found |= {"simulated_alpha": worst.share, "simulated_alpha_se": worst.standard_error}
        if solution.model.conditional:
            claimed = np.asarray(parts.design.power(nulls[0], parts.trial)).item()
            differs |= worst.misses(claimed, allowance)
        else:
            differs |= worst.exceeds(float(parts.trial.alpha) * (1 + ALPHA_ALLOWANCE))
    else:
        result.warnings.append("Not simulated under the null: no value of the effect gives it.")
    return found | {"verdict": "differs" if differs else "agrees"}


def tests_under_null(solution: Solution) -> list[Any]:
    """The test with its effect at the null value, or at each limit of equivalence."""
    nulls = dict.fromkeys(float(null) for _, null in solution.parts.trial.tails())
    moved = (with_effect(solution.parts.test, null) for null in nulls)
    return [test for test in moved if test is not None]


def _simulate(solution: Solution, truth: Any, rng: np.random.Generator, runs: int) -> Rate | None:
    parts = solution.parts
    block = int(np.clip(_DRAWS_AT_ONCE // parts.trial.n, 1, _RUNS_AT_ONCE))
    rejections = 0
    for start in range(0, runs, block):
        count = min(block, runs - start)
        rejected = optional(parts.design, "simulate", parts.test, truth, parts.trial, rng, count)
        if rejected is None:
            return None
        if np.shape(rejected) != (count,):
            raise ValueError(f"simulate gave shape {np.shape(rejected)} for {count} runs")
        rejections += int(np.count_nonzero(rejected))
    return Rate(rejections, runs)
