"""Finding by simulation the size at which the real analysis reaches the target."""

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from designkit.checking.simulation.common_random_numbers import CommonNumbers
from designkit.checking.simulation.measures import (
    Measured,
    judged_intervals,
    over_priors,
    under_null,
)
from designkit.checking.simulation.progress import Progress
from designkit.checking.simulation.runner import Rate, Runner
from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import DesignkitError
from designkit.numerics.arrays import Array, Columns
from designkit.solving.results import Result
from designkit.solving.size_search import Curve, find_size
from designkit.solving.solution import Solution, resolved

_MOST_TRIES, _USUAL_TRIES, _MOST_GROWTH = 10, 3, 4.0
_ALL = slice(None)


class NotResizedError(DesignkitError):
    """The reason why no size was found."""


class _Try(NamedTuple):
    step: float
    measured: Measured
    gap: float  # to the target, as a probit: it is nearly linear in the root of the step
    error: float  # the standard error of that


def resize(solution: Solution, runs: int, seed: int, progress: Progress) -> dict[str, Any]:
    """The size's own outputs, with a prefix, and what the simulation gave at that size."""
    sized = _sized(solution)
    given = {key: sized.values[key] for key in _given_keys(sized)}
    search = _Search(sized, Curve(sized.model, sized.model.completed(given)), runs, seed, progress)
    found = search.least_enough()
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
        rates = (Runner(study, x, rng, under_null=True).rate(runs) for x in under_null(study))
        if worst := max(filter(None, rates), default=None):
            outputs["alpha"] = worst.share
    return {f"resized_{key}": value for key, value in outputs.items()}


def _given_keys(sized: Solution) -> list[str]:
    return [*sized.question.numeric, *sized.question.numeric_defaults]


def _sized(solution: Solution) -> Solution:
    """The scenario as a question of size. Without a target, that is what the formula gave."""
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
        raise NotResizedError(f"the formula gives no size to start from. {_reason(tried[0])}")
    return Solution.of(found)


def _reason(failed: Result) -> str:
    assert failed.error is not None
    text = " ".join(message for _, message in failed.error.faults.values())
    return text[:1].upper() + text[1:]


@attrs.define(eq=False)
class _Search:
    sized: Solution
    curve: Curve
    runs: int
    seed: int
    progress: Progress
    tries: list[_Try] = attrs.field(factory=list)
    blocks: list[int] = attrs.field(factory=list)  # the same at every size

    def least_enough(self) -> _Try:
        """Stops within half a standard error of the target, or between neighbouring steps."""
        by_formula = find_size(self.curve)
        step, most = by_formula.step.item(), by_formula.most.item()
        short: _Try | None = None
        enough: _Try | None = None
        floor = self.sized.catalogue.sizes.minimum - 1.0  # the greatest step known to fall short
        for _ in range(_MOST_TRIES):
            latest = self._try(step)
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
            label, best = self.sized.model.aim.label, self.tries[-1].measured.value
            raise NotResizedError(
                f"no size that was tried reaches the target. At {floor / self.tries[0].step:.3g} "
                f"times the formula's size, the {label} is {best:.4g}."
            )
        return enough

    def _next_step(self, latest: _Try, short: _Try | None, enough: _Try | None) -> float:
        slope = self.slope(latest)
        if short and enough:
            slope = (enough.gap - short.gap) / (np.sqrt(enough.step) - np.sqrt(short.step))
        # Without a bracket, each miss makes the next move bolder.
        boldness = 1.0 if short and enough else 1.5 ** max(len(self.tries) - 2, 0)
        root = np.sqrt(latest.step) + boldness * (latest.error / 4 - latest.gap) / slope
        limits = latest.step / _MOST_GROWTH, latest.step * _MOST_GROWTH
        return float(np.clip(max(root, 0) ** 2, *limits))

    def slope(self, at: _Try) -> float:
        """Of the gap against the root of the step: the formula's, or that of normal theory."""
        study, steps = self.sized.study, np.array([1.0, 1.05]) * at.step
        if not (study.sawtoothed or study.abilities.simulated):
            here, there = (self.curve.power(x[None], np.array([0]), whole=False) for x in steps)
            slope = (_probit(there) - _probit(here)) / np.diff(np.sqrt(steps)).item()
            if slope > 0:
                return slope
        return float((study.seen.critical_z + _probit(self.curve.goal)) / np.sqrt(at.step))

    def values_at(self, step: float) -> Columns:
        model, given = self.sized.model, self.curve.values
        whole = self.curve.at(np.array([step]), _ALL, whole=True)
        return whole | model.layout(given).settle(whole, None, model.test(given))

    def _try(self, step: float) -> _Try | None:
        """None for a size that the scenario does not allow."""
        values, aim = self.values_at(step), self.sized.model.aim
        if self.tries and not self.sized.model.valid(values).all():
            return None
        measured = self._measure(attrs.evolve(self.sized, values=values))
        near = measured.value + np.array([0, -0.5, 0.5]) * measured.standard_error
        near = np.clip(near, 0, 1) if aim.is_chance else near
        here, low, high = map(_probit, aim.progress(near, values[aim.key]))
        found = _Try(step, measured, here - _probit(self.curve.goal), min(abs(high - low), 0.5))
        self.tries.append(found)
        return found

    def _measure(self, at: Solution) -> Measured:
        rng, aim = CommonNumbers(self.seed, 0), at.model.aim
        if aim is ASSURANCE:
            found: Measured | None = over_priors(at, rng, self.runs)
        elif aim.is_chance:
            found = self._rate(Runner(at.study, at.study, rng))
        else:
            judged = judged_intervals(at, rng, self.runs, 0.0)
            keys = [f"simulated_{aim.key}{end}" for end in ("", "_se")]
            found = Measured(judged[0][keys[0]], judged[0].get(keys[1], 0.0)) if judged else None
        if found is None:
            raise NotResizedError("verify cannot draw the data of this study at another size.")
        self._advance(1.0)
        return found

    def _rate(self, runner: Runner) -> Measured | None:
        self.blocks, rejections = self.blocks or runner.blocks(self.runs), 0
        for number, count in enumerate(self.blocks):
            runner.rng = CommonNumbers(self.seed, number)
            if (rate := runner.rate_of_block(count)) is None:
                return None
            rejections += rate.rejections
            self._advance((number + 1) / len(self.blocks))
        rate = Rate(rejections, self.runs)
        return Measured(rate.share, rate.standard_error)

    def _advance(self, share_of_try: float) -> None:
        """The number of tries is not known, so the bar slows as it fills."""
        self.progress(1 - 0.1 ** ((len(self.tries) + share_of_try) / _USUAL_TRIES))


def _probit(chance: Array | float) -> float:
    return float(ndtri(np.clip(np.ravel(chance)[0], 1e-9, 1 - 1e-9)))
