"""Finding by simulation the size at which the real analysis reaches the target."""

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns
from designkit.solving.results import Result
from designkit.solving.simulation.common_random_numbers import CommonRandomNumbers
from designkit.solving.simulation.measures import (
    Measured,
    null_studies,
    simulate_assurance,
    simulate_intervals,
    worst_null_rate,
)
from designkit.solving.simulation.progress import Progress
from designkit.solving.simulation.runner import Rate, Runner
from designkit.solving.size_search import Curve, find_size
from designkit.solving.solution import Solution, resolved

_MOST_EVALUATIONS, _USUAL_EVALUATIONS, _MOST_GROWTH = 10, 3, 4.0
_ALL = slice(None)


class NotResizedError(DesignkitError):
    """No size was found by simulation, for the reason in the message."""


class _Evaluation(NamedTuple):
    """What the simulation gave at one size. A step is the whole number that sets all the sizes."""

    step: float
    measured: Measured
    gap: float  # to the target, as a probit: it is nearly linear in the root of the step
    error: float  # the standard error of that


def resize(solution: Solution, runs: int, seed: int, progress: Progress) -> dict[str, Any]:
    """Find by simulation the size that reaches the target, and return the `resized_` outputs."""
    sized = _as_size_question(solution)
    given = {key: sized.values[key] for key in _given_keys(sized)}
    search = _Search(sized, Curve(sized.model, sized.model.completed(given)), runs, seed, progress)
    found = search.smallest_sufficient()
    values, aim = search.values_at(found.step), sized.model.aim.key
    sizes = sized.model.size_outputs(values)
    sizes.pop("events_expected", None)
    sizes |= sized.model.enrolment(sizes, values)
    counts = {key: np.ravel(size)[0] for key, size in sizes.items()}
    outputs: dict[str, Any] = {key: int(x) for key, x in counts.items() if np.isfinite(x)}
    main = next(key for key in ("events", "clusters_total", "n_total", *outputs) if key in outputs)
    step_error = 2 * np.sqrt(found.step) * found.error / search.slope(found)
    further = sized.model.size_outputs(search.values_at(2 * found.step))[main].item()
    outputs[f"{main}_se"] = float(step_error * (further - outputs[main]) / found.step)
    outputs |= {aim: found.measured.value, f"{aim}_se": found.measured.standard_error}
    if sized.model.aim.hypotheses:
        study, rng = attrs.evolve(sized, values=values).study, np.random.default_rng(seed)
        if worst := worst_null_rate(study, null_studies(study), rng, runs):
            outputs["alpha"] = worst.share
    return {f"resized_{key}": value for key, value in outputs.items()}


def _given_keys(sized: Solution) -> list[str]:
    """Return the numeric keys that the scenario gives or takes by default."""
    return [*sized.question.numeric, *sized.question.numeric_defaults]


def _as_size_question(solution: Solution) -> Solution:
    """Return the scenario solved for its size. Without a target, the formula's power is used."""
    result, model, catalogue = solution.result, solution.model, solution.catalogue
    if model.conditional:
        raise NotResizedError("this is a study that has begun. Use `reestimation` for its size.")
    if catalogue.has_own_search:
        raise NotResizedError(f"{catalogue.test.name} chooses its own sizes and rules.")
    if solution.question.is_size:
        return solution
    changes: dict[str, Any] = dict.fromkeys(catalogue.size_keys) | {"solve": "size"}
    changes[model.unknown] = result.outputs[model.unknown]
    groups = [key for key in catalogue.sizes.groups if key in result.inputs]
    if len(groups) == 2:
        changes["ratio"] = result.inputs[groups[0]] / result.inputs[groups[1]]
    # Two sizes that were given may have settled another key, which is then held in their place.
    settled = [key for key in catalogue.own if key in result.outputs and key not in result.inputs]
    tried = resolved(result, [changes, *({key: result.outputs[key]} | changes for key in settled)])
    if (found := next((each for each in tried if not each.error), None)) is None:
        raise NotResizedError(
            f"the formula gives no size to start from. {_error_sentence(tried[0])}"
        )
    return Solution.of(found)


def _error_sentence(failed: Result) -> str:
    """Return a failed result's error messages as a sentence, without their places and keys."""
    assert failed.error is not None
    text = " ".join(message for _, message in failed.error.faults.values())
    return text[:1].upper() + text[1:]


@attrs.define(eq=False)
class _Search:
    """A secant search for the size, with common random numbers at every size."""

    sized: Solution
    curve: Curve
    runs: int
    seed: int
    progress: Progress
    evaluations: list[_Evaluation] = attrs.field(factory=list)
    blocks: list[int] = attrs.field(factory=list)  # the same at every size

    def smallest_sufficient(self) -> _Evaluation:
        """Return the evaluation at the smallest size whose simulation reaches the target.

        The search stops within half a standard error of the target, or between neighbouring steps.
        """
        by_formula = find_size(self.curve)
        step, most = by_formula.step.item(), by_formula.most.item()
        short: _Evaluation | None = None
        enough: _Evaluation | None = None
        floor = self.sized.catalogue.sizes.minimum - 1.0  # the greatest step known to fall short
        for _ in range(_MOST_EVALUATIONS):
            latest = self._evaluate(step)
            if latest and self.sized.study.sawtoothed and latest.gap > -3 * latest.error:
                return latest  # an exact formula has found the first tooth, which noise would miss
            if latest and latest.gap >= 0:
                enough = latest
            else:
                short, floor = latest, step
            if enough and (enough.step - floor <= 1 or enough.gap < enough.error / 2):
                break
            start = latest or enough
            if start is None or floor >= most:
                break
            wanted = self._next_step(start, short, enough)
            step = np.clip(np.ceil(wanted), floor + 1, enough.step - 1 if enough else most)
        if enough is None:
            label, best = self.sized.model.aim.label, self.evaluations[-1].measured.value
            multiple = floor / self.evaluations[0].step
            raise NotResizedError(
                f"no size that was tried reaches the target. At {multiple:.3g} "
                f"times the formula's size, the {label} is {best:.4g}."
            )
        return enough

    def _next_step(
        self, latest: _Evaluation, short: _Evaluation | None, enough: _Evaluation | None
    ) -> float:
        """Propose the next size, by a secant between the bracket's ends or else by `slope`."""
        slope = self.slope(latest)
        if short and enough:
            slope = (enough.gap - short.gap) / (np.sqrt(enough.step) - np.sqrt(short.step))
        # Without a bracket, each miss makes the next move longer.
        expansion = 1.0 if short and enough else 1.5 ** max(len(self.evaluations) - 2, 0)
        root = np.sqrt(latest.step) + expansion * (latest.error / 4 - latest.gap) / slope
        limits = latest.step / _MOST_GROWTH, latest.step * _MOST_GROWTH
        return float(np.clip(max(root, 0) ** 2, *limits))

    def slope(self, at: _Evaluation) -> float:
        """Return the slope of probit power in the root of the step, by formula or normal theory."""
        study, steps = self.sized.study, np.array([1.0, 1.05]) * at.step
        if not (study.sawtoothed or study.abilities.simulated):
            here, there = (self.curve.power(x[None], np.array([0]), whole=False) for x in steps)
            slope = (_probit(there) - _probit(here)) / np.diff(np.sqrt(steps)).item()
            if slope > 0:
                return slope
        return float((study.seen.critical_z + _probit(self.curve.goal)) / np.sqrt(at.step))

    def values_at(self, step: float) -> Columns:
        """Return the scenario's numeric keys, with the whole sizes that this step gives."""
        model, given = self.sized.model, self.curve.values
        whole = self.curve.at(np.array([step]), _ALL, whole=True)
        return whole | model.layout(given).settle(whole, None, model.test(given))

    def _evaluate(self, step: float) -> _Evaluation | None:
        """Simulate the study at this step and record it; None if that size is not allowed."""
        values, aim = self.values_at(step), self.sized.model.aim
        if self.evaluations and not self.sized.model.valid(values).all():
            return None
        measured = self._measure(attrs.evolve(self.sized, values=values))
        near = measured.value + np.array([0, -0.5, 0.5]) * measured.standard_error
        near = np.clip(near, 0, 1) if aim.is_chance else near
        here, low, high = map(_probit, aim.progress(near, values[aim.key]))
        found = _Evaluation(
            step, measured, here - _probit(self.curve.goal), min(abs(high - low), 0.5)
        )
        self.evaluations.append(found)
        return found

    def _measure(self, at: Solution) -> Measured:
        """Simulate what the scenario aims at: power, assurance or the width of an interval."""
        rng, aim = CommonRandomNumbers(self.seed, 0), at.model.aim
        if aim is ASSURANCE:
            found: Measured | None = simulate_assurance(at, rng, self.runs)
        elif aim.is_chance:
            found = self._rate(Runner(at.study, at.study, rng))
        else:
            judged = simulate_intervals(at, rng, self.runs, 0.0)
            keys = [f"simulated_{aim.key}{end}" for end in ("", "_se")]
            found = Measured(judged[0][keys[0]], judged[0].get(keys[1], 0.0)) if judged else None
        if found is None:
            raise NotResizedError("verify cannot draw the data of this study at another size.")
        self._report_progress(1.0)
        return found

    def _rate(self, runner: Runner) -> Measured | None:
        """Simulate the rejection rate, with the same blocks and random numbers at every size."""
        self.blocks, rejections = self.blocks or runner.block_sizes(self.runs), 0
        for number, count in enumerate(self.blocks):
            runner.rng = CommonRandomNumbers(self.seed, number)
            if (rate := runner.rate_of_block(count)) is None:
                return None
            rejections += rate.rejections
            self._report_progress((number + 1) / len(self.blocks))
        rate = Rate(rejections, self.runs)
        return Measured(rate.share, rate.standard_error)

    def _report_progress(self, share_of_evaluation: float) -> None:
        """Move the progress bar, which slows as it fills since the search's length is unknown."""
        self.progress(
            1 - 0.1 ** ((len(self.evaluations) + share_of_evaluation) / _USUAL_EVALUATIONS)
        )


def _probit(probability: Array | float) -> float:
    """Return the normal quantile of a probability, kept finite at 0 and 1."""
    return float(ndtri(np.clip(np.ravel(probability)[0], 1e-9, 1 - 1e-9)))
