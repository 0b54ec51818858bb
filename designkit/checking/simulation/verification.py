"""Simulating a solved trial, under the alternative and under the null."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from designkit.checking.simulation.subjects import Estimate, Runs, draw_study
from designkit.contract.abilities import DesignAbilities
from designkit.contract.common_keys import FREE_TEXT
from designkit.contract.effects import with_effect
from designkit.contract.errors import DesignkitError, listed
from designkit.numerics.arrays import Array, take
from designkit.questions.scenario import Scenario
from designkit.solving.assurance import toward_benefit
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution
from designkit.solving.study import Study

POWER_ALLOWANCE = 0.01  # what an approximation may be off by, and still serve
ALPHA_ALLOWANCE = 0.1  # as a share of alpha
FALSE_ALARM = 1e-5  # for each comparison, at the very edge of the allowance
_MOST_PRIOR_DRAWS = 1000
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

    def outputs(self, key: str) -> dict[str, Any]:
        return {f"simulated_{key}": self.share, f"simulated_{key}_se": self.standard_error}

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
    result, study = solution.result, solution.study
    # The stream depends on the seed and the scenario alone, not on its place or its worker.
    given = {key: value for key, value in result.inputs.items() if key not in FREE_TEXT}
    identity = json.dumps([result.test, result.design, given], sort_keys=True)
    rng = np.random.default_rng([seed, *hashlib.sha256(identity.encode()).digest()[:16]])
    runner, aim = Runner(study, rng), solution.model.aim
    key = "power" if aim.hypotheses and "power" in result.outputs else aim.key
    if intervals := _intervals(solution, runner, runs, allowance):
        result.warnings += runner.remarks()
        return intervals
    power = runner.rate(study, runs) if aim.is_chance else None
    if power is None:
        result.warn(f"Not simulated: {solution.catalogue.title} has no simulation.")
        return {"verdict": "not-simulated"}
    found = power.outputs(key)
    allowance += 4 * result.outputs.get("power_se", 0) if study.abilities.simulated else 0
    differs = power.misses(result.outputs[key], allowance)
    if solution.model.priors:
        share, error = _over_priors(solution, rng, runs)
        found |= {"simulated_assurance": share, "simulated_assurance_se": error}
        differs |= abs(share - result.outputs["assurance"]) > allowance - ndtri(FALSE_ALARM) * error
    nulls = under_null(study) if aim.hypotheses else []
    rates = [rate for truth in nulls if (rate := runner.rate(truth, runs, familywise=True))]
    if rates:
        worst = max(rates)
        found |= worst.outputs("alpha")
        if solution.model.conditional:
            differs |= worst.misses(np.asarray(nulls[0].achieved()).item(), allowance)
        else:
            differs |= worst.exceeds(float(study.trial.alpha) * (1 + ALPHA_ALLOWANCE))
    elif aim.hypotheses:
        result.warn("Not simulated under the null: no value of the effect gives it.")
    result.warnings += runner.remarks()
    return found | {"verdict": "differs" if differs else "agrees"}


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
    rates = (Runner(truth, rng).rate(truth, runs // count) for truth in truths)
    shares = [rate.share for rate in rates if rate]
    return float(np.mean(shares)), float(np.std(shares) / np.sqrt(len(shares)))


def _intervals(
    solution: Solution, runner: "Runner", runs: int, allowance: float
) -> dict[str, Any] | None:
    """For an aim that judges estimates. An effect that was left open is taken to be none."""
    own, values = solution.catalogue.own, solution.values
    none = {key: np.array([own[key].null or 0.0]) for key in solution.question.open_keys}
    truth = solution.model.study(values | none)
    judge = truth.owner and truth.owner[0].judge_estimates
    if not (truth.owner and judge and truth.effect):
        return None
    found = [runner.estimate(truth, count) for count in runner.blocks(runs)]
    estimates = [each for each in found if each is not None]
    if not estimates:
        return None
    rows = [
        np.broadcast_arrays(x.value, x.standard_error, np.inf if x.df is None else x.df)
        for x in estimates
    ]
    error, standard_error, df = np.concatenate(rows, axis=1)
    known = None if np.isinf(df).all() else df
    return dict(
        judge(truth.owner[1], truth.test, truth.trial, error, standard_error, known, allowance)
    )


def under_null(study: Study) -> list[Study]:
    """The study with its effect at the null value, or at each limit of equivalence."""
    nulls = dict.fromkeys(float(null) for _, null in study.trial.tails())
    moved = (with_effect(study.given_test, null) for null in nulls)
    return [study.with_test(test) for test in moved if test is not None]


def _takes_part(design: DesignAbilities) -> bool:
    return bool(design.simulate_cohort or design.simulate_stopping)


@attrs.define
class Runner:
    """Runs the study that was planned, on data from another truth too."""

    planned: Study
    rng: np.random.Generator
    trusted: set[str] = attrs.field(factory=set)

    def remarks(self) -> list[str]:
        names = listed(sorted(self.trusted))
        return [f"Taken on trust, and not simulated: what {names} does to the test."] * bool(names)

    def blocks(self, runs: int) -> list[int]:
        trial = self.planned.trial
        block = int(np.clip(_DRAWS_AT_ONCE // (trial.n * trial.treatments), 1, _RUNS_AT_ONCE))
        return [part.size for part in np.array_split(np.arange(runs), -(-runs // block))]

    def rate(self, truth: Study, runs: int, *, familywise: bool = False) -> Rate | None:
        rejections = 0
        for count in self.blocks(runs):
            rejected = self.rejections(truth, count, familywise=familywise)
            if rejected is None:
                return None
            if np.shape(rejected) != (count,):
                raise ValueError(f"simulate gave shape {np.shape(rejected)} for {count} runs")
            rejections += int(np.count_nonzero(rejected))
        return Rate(rejections, runs)

    def rejections(self, truth: Study, runs: int, *, familywise: bool = False) -> Array | None:
        """By the most real means that the test and the designs have between them."""
        layers, owner = truth.layers, truth.owner
        found = None if layers else self._by_the_test(truth, runs)
        if len(layers) == 1 and (simulate := layers[0][0].simulate):
            design, trial = layers[0][1], self.planned.trial
            found = simulate(design, self.planned.test, truth.test, trial, self.rng, runs)
        if found is not None or (len(layers) == 1 and not _takes_part(layers[0][0])):
            return found
        drawn_runs = (
            None if owner and not owner[0].simulate_stopping else self.drawn_runs(truth, runs)
        )
        if drawn_runs is None:
            return self._at_effective_sizes(truth, runs)
        drawn_runs = attrs.evolve(drawn_runs, planned=self.planned)
        pairs = drawn_runs.cohort.comparisons[: None if familywise else 1]
        return np.any([drawn_runs.rejections(pair) for pair in pairs], axis=0)

    def estimate(self, truth: Study, runs: int) -> Estimate | None:
        """The estimate's error in each run, with its standard error."""
        effect, abilities = truth.effect, truth.abilities
        assert effect is not None
        if drawn_runs := self.drawn_runs(truth, runs):
            return drawn_runs.estimate((1, 0), effect.value)
        if abilities.simulate_looks is None or abilities.information is None:
            return None
        self.trusted |= {each.name for each, _ in truth.layers if not each.owns_power}
        # A z statistic falls by 1 for each standard error that its null value rises.
        z = abilities.simulate_looks(truth.test, [truth.seen], self.rng, runs)
        step = 0.1 / np.sqrt(abilities.information(truth.test, truth.seen))
        here, there = (z(effect.at_distance(effect.value, x))[:, -1] for x in (0 * step, step))
        if np.all(here == there):
            return None
        return Estimate(here * step / (here - there), step / (here - there), None)

    def drawn_runs(self, truth: Study, runs: int) -> Runs | None:
        drawn_runs = draw_study(truth, self.rng, runs)
        self.trusted |= set(drawn_runs.trusted if drawn_runs else ())
        return drawn_runs

    def _by_the_test(self, truth: Study, runs: int) -> Array | None:
        abilities, trial = truth.abilities, truth.seen
        rejected = abilities.simulate(truth.test, trial, self.rng, runs)
        if rejected is not None or abilities.simulate_looks is None:
            return rejected
        statistic = abilities.simulate_looks(truth.test, [trial], self.rng, runs)
        return trial.rejects_z(lambda null: statistic(null)[:, -1])

    def _at_effective_sizes(self, truth: Study, runs: int) -> Array | None:
        """For a test that draws no single subjects. Its degrees of freedom would be wrong."""
        seen, owner = self.planned.seen, truth.owner
        if truth.abilities.t_based(truth.test) and not np.isclose(seen.units, seen.n, rtol=0.02):
            return None
        if owner is None:
            found = self._by_the_test(truth, runs)
        elif owner[0].simulate:
            found = owner[0].simulate(owner[1], self.planned.test, truth.test, seen, self.rng, runs)
        else:
            return None
        self.trusted |= {
            abilities.name for abilities, _ in truth.layers if not abilities.owns_power
        }
        return found
