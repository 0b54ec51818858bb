"""The power of studies near the solved one, for curves and for the sensitivity table.

Where the answer is simulated these are too. Each has a share of the answer's runs, so that a
document takes only a few times as long as its answer.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from designkit.contract.errors import DesignkitError
from designkit.contract.trial import Simulation
from designkit.numerics.arrays import Array, Columns, length, take
from designkit.presenting import monte_carlo, wording
from designkit.solving.simulation.progress import counting_runs
from designkit.solving.simulation.runner import Runner
from designkit.solving.simulation.simulator import Simulator
from designkit.solving.solution import Solution
from designkit.solving.study import Study

_SHARE_OF_RUNS, _LEAST_RUNS = 1 / 5, 400


def simulation(solution: Solution) -> Simulation:
    """Return the runs and the seed with which each nearby study is simulated."""
    runs, seed = solution.model.simulation(solution.values)
    return Simulation(min(max(round(runs * _SHARE_OF_RUNS), _LEAST_RUNS), runs), seed)


def achieved(solution: Solution, values: Columns) -> Array:
    """Return the power, or another aim's value, for each row; NaN where there is none."""
    if not solution.model.is_simulated:
        return solution.achieved_at(values)
    model, (runs, seed) = solution.model.by_formula, simulation(solution)
    found = np.full(length(values), np.nan)
    with np.errstate(all="ignore"), counting_runs(runs * found.size) as advance:
        for index in np.flatnonzero(model.valid(values)).tolist():
            with suppress(DesignkitError):  # as for a study that is too large to draw
                row = model.allocated(take(values, [index]))
                found[index] = Simulator(model, seed, advance).estimate(row, runs).value
    return found


def rejection_rate(solution: Solution, truth: Study) -> float:
    """Return the chance that the planned analysis rejects in this true study; NaN if unknown."""
    if not solution.model.is_simulated:
        return float(np.ravel(truth.achieved())[0])
    runs, seed = simulation(solution)
    with suppress(ValueError, ArithmeticError):  # a plugin need not be able to draw these values
        if rate := Runner(solution.study, truth, np.random.default_rng(seed)).rate(runs):
            return rate.share
    return np.nan


def runs_in_words(solutions: Sequence[Solution]) -> str:
    """Word the runs of each simulated figure, "2,000 simulated trials", or "" if none is."""
    counts = {simulation(each).runs for each in solutions if each.model.is_simulated}
    if not counts:
        return ""
    at_least = "at least " if len(counts) > 1 else ""
    return at_least + wording.simulated_studies(solutions[0], min(counts))


def precision_in_words(solutions: Sequence[Solution]) -> str:
    """Word the runs of each simulated figure, with the greatest error of a simulated chance."""
    runs = runs_in_words(solutions)
    if not (runs and solutions[0].model.aim.is_chance):
        return runs
    fewest = min(simulation(each) for each in solutions if each.model.is_simulated)
    error = monte_carlo.in_points(float(fewest.standard_error(np.array(0.5))))
    return f"{runs}, so its Monte Carlo standard error is at most {error}"
