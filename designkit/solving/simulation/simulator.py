"""Estimating power, assurance, the width of an interval and the level, for one scenario."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.abilities import Changes, abilities_of
from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.effects import with_effect
from designkit.contract.errors import listed
from designkit.contract.trial import Simulation
from designkit.numerics.arrays import Array, Columns, length, take
from designkit.solving.assurance import at_medians, toward_benefit
from designkit.solving.model import Model
from designkit.solving.simulation.runner import Rate, Runner
from designkit.solving.simulation.subjects import NotDrawnError
from designkit.solving.study import Study

_MOST_PRIOR_DRAWS, _RUNS_PER_PRIOR_DRAW = 1000, 10
_STRATUM = 20  # draws from a prior, of which one is kept
_FEW_DRAWS = 100  # in each run


class Estimate(NamedTuple):
    """A Monte Carlo estimate."""

    value: float
    standard_error: float


@attrs.define(eq=False)
class Simulator:
    """Simulates the study of a model, at any one row of values.

    A stream numbers an independent sequence of random numbers. With the seed it fixes the result.
    """

    model: Model  # which gives the study and its decision rules, but no probability
    seed: int
    advance: Callable[[int], None] = lambda _runs: None  # is told of the runs that are finished
    may_trust: bool = False  # whether a design that cannot be drawn may use its own formula

    def estimate(self, values: Columns, runs: int, stream: int = 0) -> Estimate:
        """Simulate the power, or the value of another aim, and return it with its SE.

        Raise `NotDrawnError` if the study cannot be simulated.
        """
        model, rng = self.model, np.random.default_rng([self.seed, stream])
        if model.catalogue.test.simulated:
            return self._by_the_tests_power(values, runs, stream)
        if model.aim is ASSURANCE:
            self._power(at_medians(model).study(values), rng, 1)
            found = simulate_assurance(model, values, rng, runs)
        elif model.aim is POWER:
            return self._power(model.study(values), rng, runs)
        elif judged := self.intervals(values, runs, stream):
            key = f"simulated_{model.aim.key}"
            found = Estimate(judged[key], judged.get(f"{key}_se", 0.0))
        else:
            return self._power(model.study(values), rng, runs if model.aim.is_chance else 0)
        self.advance(runs)
        return found

    def intervals(self, values: Columns, runs: int, stream: int) -> Changes | None:
        """Simulate estimates, and return the outputs of an aim like precision; None if unable."""
        rng = np.random.default_rng([self.seed, stream])
        if (found := simulate_intervals(self.model, values, rng, runs, 0.0)) is None:
            return None
        self._refuse_trust(found[1])
        return found[0]

    def level(self, values: Columns, runs: int, stream: int) -> Rate | None:
        """Simulate the type I error rate; None if the study cannot be drawn under its null."""
        study = at_medians(self.model).study(values)
        rng = np.random.default_rng([self.seed, stream])
        return worst_null_rate(study, null_studies(study), rng, runs, self.advance)

    def by_outcome(self, values: Columns, runs: int, power: float) -> Changes:
        """Return a several-outcome design's simulated probabilities by output name; else {}.

        An event that is success itself is given ``power``, which is already known.
        """
        study = at_medians(self.model).study(values)
        runner = Runner(study, study, np.random.default_rng([self.seed, 0]))
        if not runner.is_joint:
            return {}
        blocks = [runner.rejected_outcomes(count)[1] for count in runner.block_sizes(runs)]
        events = {key: np.concatenate([each[key] for each in blocks]).T for key in blocks[0]}
        success = events.pop(POWER.key)
        return {
            key: np.where((x == success).all(axis=-1), power, x.mean(axis=-1)).tolist()
            for key, x in events.items()
        }

    def may_be_jagged(self, values: Columns) -> bool:
        """Return whether power may jump between sizes, as with totals of discrete outcomes."""
        if self.model.aim is ASSURANCE or not self.model.aim.is_chance:
            return False
        study = self.model.study(values)
        draws = Runner(study, study, np.random.default_rng()).draws_per_run
        return draws <= _FEW_DRAWS and study.abilities.outcome_kind != "continuous"

    def _power(self, study: Study, rng: Generator, runs: int) -> Estimate:
        """Estimate the study's power from so many runs, or raise `NotDrawnError`."""
        runner = Runner(study, study, rng)
        rate = runner.rate(runs, self.advance) if runs else None
        if rate is None:
            title = self.model.catalogue.title.rstrip(",")
            text = f"the data of {title} cannot be drawn with these keys."
            if self.model.conditional:
                text += (
                    " The subjects so far are rebuilt from the observed and the planned values, "
                    "and any given standard error must be within 10% of theirs."
                )
            raise NotDrawnError(text)
        self._refuse_trust(runner)
        return Estimate(rate.share, rate.standard_error)

    def _by_the_tests_power(self, values: Columns, runs: int, stream: int) -> Estimate:
        """Estimate power by the test's own `SimulatedPower`, through any designs around it."""
        simulation = Simulation(runs, self.seed + (stream << 50))
        (power,) = attrs.evolve(self.model, fixed_simulation=simulation).achieved(values)
        if np.isnan(power):
            raise self.model.blame()
        self.advance(runs)
        return Estimate(power, float(simulation.standard_error(power)))

    def _refuse_trust(self, runner: Runner) -> None:
        """Raise `NotDrawnError` if a formula replaced a design's simulation, unless allowed."""
        if runner.trusted and not self.may_trust:
            raise NotDrawnError(
                f"what {listed(sorted(runner.trusted))} does to this test is known only by a "
                "formula, so the study cannot be drawn in full."
            )


def simulated_values(model: Model, values: Columns) -> Array:
    """Simulate what the model aims at for each row, with that row's runs and seed."""
    found = []
    for row in (take(values, [index]) for index in range(length(values))):
        runs, seed = model.simulation(row)
        found.append(Simulator(model, seed).estimate(model.allocated(row), runs).value)
    return np.array(found)


def simulate_assurance(model: Model, values: Columns, rng: Generator, runs: int) -> Estimate:
    """Estimate assurance: the share of trials that show benefit, with values from the priors.

    The draws from each prior are stratified, so the error is about that of independent runs.
    """
    counting, row = toward_benefit(model, values)
    if counting.counted_side:  # as a one-sided study, which every simulation knows how to decide
        row = row | {"alpha": row["alpha"] / 2} if "alpha" in row else row
        sides = counting.sides.toward(counting.counted_side)
        counting = attrs.evolve(counting, sides=sides, counted_side=0.0, halved=True)
    count = int(np.clip(runs // _RUNS_PER_PRIOR_DRAW, 1, _MOST_PRIOR_DRAWS))
    drawn = take(row, np.zeros(count, dtype=int))
    for key, prior in model.priors.items():
        strata = np.sort(prior.draw(rng, count * _STRATUM)).reshape(count, _STRATUM)
        drawn[key] = rng.permutation(strata[np.arange(count), rng.integers(_STRATUM, size=count)])
    allowed = np.flatnonzero(counting.valid(drawn)).tolist()
    truths = (counting.study(take(drawn, [index])) for index in allowed)
    rates = [x for truth in truths if (x := Runner(truth, truth, rng).rate(runs // count))]
    if not rates:
        raise NotDrawnError("no values that were drawn from the priors are allowed together.")
    total = Rate(sum(x.rejections for x in rates), sum(x.runs for x in rates))
    return Estimate(total.share, total.standard_error)


def simulate_intervals(
    model: Model, values: Columns, rng: Generator, runs: int, allowance: float
) -> tuple[Changes, Runner] | None:
    """Simulate a study's estimates, and have its aim, such as precision, judge them.

    Return the aim's outputs and the runner, or None if the aim or the test cannot do this. An
    effect that the scenario leaves open, and so is NaN, is taken to be the null value.
    """
    own = model.catalogue.own
    open_keys = (key for key in own if key in values and np.isnan(values[key]).all())
    truth = model.study(values | {key: np.array([own[key].null or 0.0]) for key in open_keys})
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


def worst_null_rate(
    planned: Study,
    nulls: list[Study],
    rng: Generator,
    runs: int,
    advance: Callable[[int], None] | None = None,
) -> Rate | None:
    """Return the planned study's highest simulated rejection rate over the nulls, or None.

    With several outcomes, the nulls include those in which the earlier outcomes have their effects.
    """
    for truth in list(nulls) if Runner(planned, planned, rng).is_joint else ():
        keys = list(planned.outcomes)
        later = ({key: truth.outcomes[key] for key in keys[at:]} for at in range(len(keys)))
        nulls = [*nulls, *(planned.with_outcomes({**planned.outcomes, **x}) for x in later)]
    rates = (Runner(planned, truth, rng, under_null=True).rate(runs, advance) for truth in nulls)
    return max(filter(None, rates), default=None)


def null_studies(study: Study) -> list[Study]:
    """Return a study for each null value or equivalence limit; empty if none can be built.

    Every further outcome is moved to its null value too.
    """
    further = {key: next(iter(null_studies(x)), None) for key, x in study.outcomes.items()}
    if further:
        if None in further.values():
            return []
        study = study.with_outcomes({key: x for key, x in further.items() if x})
    test, found = study.given_test, []
    nulls = abilities_of(test).null_effects(test) or [null for _, null in study.trial.tails()]
    for null in dict.fromkeys(map(float, nulls)):
        if own := abilities_of(test).with_effect(test, null):
            found.append(study.with_test(own))
        elif (moved := with_effect(test, null)) and _is_possible(study.with_test(moved)):
            found.append(study.with_test(moved))
    return found


def _is_possible(study: Study) -> bool:
    """Return whether the test's own keys are allowed together: no proportion is below 0, say."""
    errors = abilities_of(study.given_test).errors(study.given_test, study.seen) or ()
    return not any(np.any(notice.where) for notice in errors if not notice.instead)
