"""Power averaged over priors, by a trapezoid rule on each prior's normal scores.

That rule converges faster than any power of its step. So each prior's step is halved until
leaving out every other node no longer matters, which puts the nodes where power is steep.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.effects import benefit_side, distance_into_alternative
from designkit.numerics.arrays import Array, Columns, length, take
from designkit.questions.priors import Prior
from designkit.solving.model import Model
from designkit.solving.study import Study

_REACH, _FIRST_STEPS = 4.8, 16  # the normal tails beyond hold 2e-6
_TOLERANCE = 6e-5  # between a rule and that with twice its step, whose own error is far less
_MOST_NODES = 600_000


class Average(NamedTuple):
    value: float
    excluded: float  # the priors' weight on values that are wrong together
    converged: bool


@attrs.define(eq=False)
class ModelWithPriors(Model):
    """A model that can aim at assurance."""

    def achieved(self, values: Columns) -> Array:
        """Return power averaged over the priors if assurance is the aim; else as `Model` does."""
        if self.aim is not ASSURANCE or self.simulate:
            return super().achieved(values)
        return np.array([average.value for average in assurance(self, values)])


def at_medians(model: Model) -> Model:
    """Return the model of plain power, in which each key with a prior has its median."""
    return attrs.evolve(model, aim=POWER, priors={})


def toward_benefit(model: Model, row: Columns) -> tuple[Model, Columns]:
    """Return a model that counts only rejections on the side of benefit, and its row of values.

    That side, the allocation and any stopping boundaries are fixed at the priors' medians.
    """
    plain = at_medians(model)
    study = plain.study(row := plain.allocated(row))
    if study.trial.sequential and "power" not in row and not study.abilities.conditional:
        row = row | {"power": np.clip(plain.achieved(row), 1.25 * study.trial.alpha, 0.9999)}
    for key, other in study.outcomes.items():
        is_open = other.trial.two_sided or plain.choices.get(f"{key}_alternative") == "one-sided"
        if is_open and any(study.of_key(name)[0] is other for name in model.priors):
            word = "greater" if other.as_outcome.side > 0 else "less"
            plain = attrs.evolve(plain, choices={**plain.choices, f"{key}_alternative": word})
            if f"{key}_alpha" in row:
                row = row | {f"{key}_alpha": np.atleast_1d(other.trial.tail_alpha)}
    if study.effect is None or study.effect.unsigned or not study.trial.two_sided:
        return plain, row
    side = float(benefit_side(study.effect, study.trial)) or float(study.trial.side)
    return attrs.evolve(plain, counted_side=side), row


def assurance(model: Model, values: Columns) -> list[Average]:
    """Return each row's power, averaged over the priors."""
    found = []
    for index in range(length(values)):
        counting, row = toward_benefit(model, take(values, [index]))
        found.append(_average(counting, row, model.priors, counting.achieved))
    return found


def _nodes(row: Columns, axes: Mapping[str, Array]) -> Columns:
    """Return the row, repeated for every combination of the values on the axes."""
    grids = np.meshgrid(*axes.values(), indexing="ij")
    varied = {key: grid.ravel() for key, grid in zip(axes, grids, strict=True)}
    return {key: np.broadcast_to(column, grids[0].size) for key, column in row.items()} | varied


def _where_allowed(model: Model, nodes: Columns, function: Callable[[Columns], Array]) -> Array:
    """Return two rows: the function's value at each valid node or else 0, and which are valid."""
    allowed = model.valid(nodes)
    for key, parameter in model.catalogue.own.items():
        allowed &= parameter.admits(nodes[key]) if key in nodes else True
    found = np.zeros(allowed.size)
    if allowed.any():
        found[allowed] = function(nodes if allowed.all() else take(nodes, allowed))
    return np.stack([found, allowed])


def _average(
    model: Model, row: Columns, priors: Mapping[str, Prior], function: Callable[[Columns], Array]
) -> Average:
    """Return the mean of a function, such as power, over the priors of one row.

    The grid is refined until the mean converges, or has too many nodes. Invalid values are left
    out, and their share is returned too.
    """
    scores = {key: np.linspace(-_REACH, _REACH, _FIRST_STEPS + 1) for key in priors}

    def table(at: Mapping[str, Array]) -> Array:
        nodes = _nodes(row, {key: priors[key].quantile(ndtr(z)) for key, z in at.items()})
        return _where_allowed(model, nodes, function).reshape(2, *(z.size for z in at.values()))

    def total(coarse: str | None = None) -> Array:
        """Return the weighted sums, using only every other node of the ``coarse`` key."""
        sums = found
        for key, z in reversed(scores.items()):
            weights = np.exp(-z * z / 2) * (np.arange(z.size) % 2 == 0 if key == coarse else 1)
            sums = sums @ (weights / weights.sum())
        return sums

    tolerance = _TOLERANCE
    if not model.catalogue.test.has_formula:  # then each node has a Monte Carlo error
        tolerance = 0.1 / math.sqrt(model.simulation(row).runs)
    found = table(scores)
    while True:
        power, kept = total()
        errors = {key: abs(np.divide(*total(key)) - power / kept) for key in scores}
        worst = max(errors, key=errors.__getitem__)
        converged = not errors[worst] > tolerance
        if converged or found[0].size * 2 > _MOST_NODES:
            return Average(power / kept, 1 - kept, converged)
        z, axis = scores[worst], 1 + list(scores).index(worst)
        between, places = (z[1:] + z[:-1]) / 2, np.arange(1, z.size)
        added = table(scores | {worst: between})
        found = np.moveaxis(
            np.insert(np.moveaxis(found, axis, 0), places, np.moveaxis(added, axis, 0), axis=0),
            0,
            axis,
        )
        scores[worst] = np.insert(z, places, between)


def ceiling(model: Model, values: Columns) -> Array:
    """Return assurance at an infinite size: the prior probability of the alternative.

    It is NaN for conditional power, for several outcomes, and for a test without an effect.
    """
    found = np.full(length(values), np.nan)
    is_known = not (model.conditional or model.catalogue.outcomes)
    for index in range(found.size if is_known else 0):
        counting, row = toward_benefit(model, take(values, [index]))
        if counting.study(row).effect is not None:
            found[index] = _ceiling(counting, row, model.priors)
    return found


def _ceiling(model: Model, row: Columns, priors: Mapping[str, Prior]) -> float:
    """Return the highest assurance that any size can give to one row.

    That is the prior probability that its effect lies in the alternative.
    """

    def power_at_infinite_size(study: Study) -> Array:
        assert study.effect is not None
        depth = distance_into_alternative(study.effect, study.seen)
        return np.where(depth == 0, study.seen.alpha, depth > 0)

    def moves_effect(key: str) -> bool:
        ends = _nodes(row, {key: priors[key].quantile(np.array([0.3, 0.7]))})
        values = model.each(
            ends, lambda study: study.effect.distance_from(study.trial.null) if study.effect else 0
        )
        return bool(values[0] != values[1])

    # The limit is a step, so one prior gets many equal shares. The others then see a smooth sum.
    first, *others = [key for key in priors if moves_effect(key)] or list(priors)[:1]
    shares = (np.arange(count := 20_000 // 3 ** len(others)) + 0.5) / count
    z = np.linspace(-4, 4, 33 if len(others) < 2 else 13)
    axes = {key: priors[key].quantile(ndtr(z)) for key in others}
    nodes = _nodes(row, axes | {first: priors[first].quantile(shares)})
    sums = _where_allowed(model, nodes, lambda at: model.each(at, power_at_infinite_size)).reshape(
        2, *[z.size] * len(others), count
    )
    sums = sums.mean(axis=-1)
    for _ in others:
        sums = sums @ np.exp(-z * z / 2)
    return float(sums[0] / sums[1])
