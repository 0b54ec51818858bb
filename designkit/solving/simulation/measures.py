"""The simulated quantities that both `verify` and the search for a size use."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.abilities import Changes
from designkit.contract.effects import with_effect
from designkit.numerics.arrays import take
from designkit.solving.assurance import toward_benefit
from designkit.solving.simulation.runner import Rate, Runner
from designkit.solving.solution import Solution
from designkit.solving.study import Study

_MOST_PRIOR_DRAWS = 1000


class Measured(NamedTuple):
    """A Monte Carlo estimate."""

    value: float
    standard_error: float


def simulate_assurance(solution: Solution, rng: Generator, runs: int) -> Measured:
    """Estimate assurance: the share of trials that show benefit, with values from the priors."""
    model, row = toward_benefit(solution.model, solution.values)
    if model.counted_side:  # as a one-sided study, which every simulation knows how to decide
        row = row | {"alpha": row["alpha"] / 2}
        sides = model.sides.toward(model.counted_side)
        model = attrs.evolve(model, sides=sides, counted_side=0.0, halved=True)
    count = min(runs, _MOST_PRIOR_DRAWS)
    drawn = take(row, np.zeros(count, dtype=int))
    drawn |= {key: prior.draw(rng, count) for key, prior in solution.model.priors.items()}
    allowed = np.flatnonzero(model.valid(drawn)).tolist()
    truths = (model.study(take(drawn, [index])) for index in allowed)
    rates = (Runner(truth, truth, rng).rate(runs // count) for truth in truths)
    shares = [rate.share for rate in rates if rate]
    return Measured(float(np.mean(shares)), float(np.std(shares) / np.sqrt(len(shares))))


def simulate_intervals(
    solution: Solution, rng: Generator, runs: int, allowance: float
) -> tuple[Changes, Runner] | None:
    """Simulate a study's estimates, and have its aim, such as precision, judge them.

    Return the aim's outputs and the runner, or None if the aim or the test cannot do this. An
    effect that the scenario leaves open is taken to be the null value.
    """
    own, values = solution.catalogue.own, solution.values
    no_effect = {key: np.array([own[key].null or 0.0]) for key in solution.question.open_keys}
    truth = solution.model.study(values | no_effect)
    if not (truth.owner and truth.effect):
        return None
    abilities, design = truth.owner
    if (judge := abilities.judge_estimates) is None:
        return None
    runner = Runner(truth, truth, rng)
    found = [runner.estimate(count) for count in runner.block_sizes(runs)]
    estimates = [each for each in found if each is not None]
    if not estimates:
        return None
    rows = [
        np.broadcast_arrays(x.value, x.standard_error, np.inf if x.df is None else x.df)
        for x in estimates
    ]
    error, standard_error, df = np.concatenate(rows, axis=1)
    finite_df = None if np.isinf(df).all() else df
    judged = judge(design, truth.test, truth.trial, error, standard_error, finite_df, allowance)
    return judged, runner


def worst_null_rate(planned: Study, nulls: list[Study], rng: Generator, runs: int) -> Rate | None:
    """Simulate the planned study under each null, and return the highest rejection rate."""
    rates = (Runner(planned, truth, rng, under_null=True).rate(runs) for truth in nulls)
    return max(filter(None, rates), default=None)


def null_studies(study: Study) -> list[Study]:
    """Return the study with its effect moved to the null value, or to each equivalence limit."""
    nulls = dict.fromkeys(float(null) for _, null in study.trial.tails())
    moved = (with_effect(study.given_test, null) for null in nulls)
    return [study.with_test(test) for test in moved if test is not None]
