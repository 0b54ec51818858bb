"""The studies and the measures that both a verification and a search for a size simulate."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.checking.simulation.runner import Runner
from designkit.contract.abilities import Changes
from designkit.contract.effects import with_effect
from designkit.numerics.arrays import take
from designkit.solving.assurance import toward_benefit
from designkit.solving.solution import Solution
from designkit.solving.study import Study

_MOST_PRIOR_DRAWS = 1000


class Measured(NamedTuple):
    value: float
    standard_error: float


def over_priors(solution: Solution, rng: Generator, runs: int) -> Measured:
    """The share of trials that show benefit, under values drawn from the priors."""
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


def judged_intervals(
    solution: Solution, rng: Generator, runs: int, allowance: float
) -> tuple[Changes, Runner] | None:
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
    return judged, runner


def under_null(study: Study) -> list[Study]:
    """The study with its effect at the null value, or at each limit of equivalence."""
    nulls = dict.fromkeys(float(null) for _, null in study.trial.tails())
    moved = (with_effect(study.given_test, null) for null in nulls)
    return [study.with_test(test) for test in moved if test is not None]
