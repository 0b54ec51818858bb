"""Exact conditional power, by enumerating the future counts of one or two binomial samples."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import betaln

from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.interim.conditional import delta_method
from designkit_plugins.interim.conditional.endpoint import corrected_statistic
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.monitoring.monitor import Monitor, Remaining

KNOWN = 1e7  # the weight of a beta distribution that is as good as one point
_Statistic = Callable[[list[Array], list[float]], Array]  # z, from shares and their sample sizes


class Binomial(NamedTuple):
    """A binomial sample at an interim analysis. Its methods are for one scenario."""

    share: Any  # of successes so far
    size: Any  # so far
    final: Any  # the final size
    probability: Any  # the mean of the beta distribution of the future probability of success
    weight: Any = KNOWN  # the sum of that distribution's two parameters

    def in_row(self, row: int) -> "Binomial":
        """Return the sample of one scenario, with a single number in each field."""
        return Binomial(*(_in_row(x, row) for x in self))

    def counts(self, added: int) -> Array:
        """Return the numbers of successes in ``added`` new trials that are not negligibly rare."""
        mean, excess = added * self.probability, (self.weight + added) / (self.weight + 1)
        reach = 4.5 * np.sqrt(mean * (1 - self.probability) * excess) + 3
        return np.arange(max(np.floor(mean - reach), 0), min(np.ceil(mean + reach), added) + 1)

    def transitions(self, before: int, after: int) -> Array:
        """Return the beta-binomial transition matrix between the counts at two sample sizes."""
        had, step = self.counts(before)[:, None], after - before
        probability = min(max(self.probability, 1e-12), 1 - 1e-12)
        first = self.weight * probability + had
        second = self.weight * (1 - probability) + before - had
        more = self.counts(after) - had
        k = np.clip(more, 0, step)
        logs = betaln(first + k, second + step - k) - betaln(first, second)
        return (k == more) * np.exp(logs - betaln(k + 1, step - k + 1)) / (step + 1)


def _enumerated_power(
    samples: Sequence[Binomial], statistic: _Statistic, rest: Remaining, weighted: bool
) -> float:
    """Return the probability of rejecting at a remaining look, by enumerating future counts.

    ``statistic`` is applied to all the data, or if ``weighted`` to the new data alone.
    """
    mass, before, probability = np.ones([1] * len(samples)), [0] * len(samples), 0.0
    for time, benefit, harm, lowest in zip(*rest.looks, strict=True):
        part = (time - rest.fraction) / (1 - rest.fraction)
        added = [max(int(np.ceil(part * (x.final - x.size) - 1e-9)), 0) for x in samples]
        for sample, old, new in zip(samples, before, added, strict=True):
            mass = np.tensordot(mass, sample.transitions(old, new), (0, 0))
        counts = np.ix_(*(x.counts(n) for x, n in zip(samples, added, strict=True)))
        past = [0.0 if weighted else x.size for x in samples]
        sizes = [max(old + new, 1) for old, new in zip(past, added, strict=True)]
        every = zip(samples, past, counts, sizes, strict=True)
        z = statistic([(x.share * old + count) / n for x, old, count, n in every], sizes)
        if weighted:
            score = rest.z * np.sqrt(rest.fraction) + z * np.sqrt(time - rest.fraction)
            z = score / np.sqrt(time)
        z = rest.side * z
        probability += float(np.sum(mass * ((z >= benefit) | (z <= harm))))
        mass, before = mass * ((z < benefit) & (z > lowest)), added
    return min(probability, 1.0)


def _remaining(test: Forecaster, trial: Trial, where: Array) -> Iterator[tuple[int, Remaining]]:
    """Yield the row and the remaining analyses of each scenario that ``where`` selects.

    Without a stopping rule, only the final analysis remains.
    """
    rule, look = trial.stopping_rule, test.look(trial)
    rows = np.flatnonzero(np.broadcast_to(where & np.isfinite(look.z), trial.rows)).tolist()
    if isinstance(rule, Monitor):
        yield from ((row, rule.remaining(row)) for row in rows if row in rule.placements)
    elif rule is None:
        critical = trial.critical_z
        for row in rows:
            bound, side = _in_row(critical, row), 1 if trial.two_sided else _in_row(trial.side, row)
            harm = -bound if trial.two_sided else -np.inf
            looks = np.array([[1.0], [bound], [harm], [harm]])
            yield row, Remaining(_in_row(look.z, row), _in_row(look.fraction, row), side, looks)


def _in_row(value: Numbers, row: int) -> Any:
    """Return one scenario's element of a column, or the value if all scenarios share it."""
    return np.ravel(value)[row if np.size(value) > 1 else 0]


def power_of_score(
    test: Forecaster, trial: Trial, events: Binomial, where: Array, *, weighted: bool
) -> Array:
    """Return exact conditional power for the score test of the events' split by group.

    Scenarios that ``where`` does not select get NaN.
    """
    exact, null = np.full(trial.rows, np.nan), event_split.share_at(trial.null, trial.nominal_ratio)

    def score(row: int, shares: list[Array], sizes: list[float]) -> Array:
        return event_split.score(shares[0], _in_row(null, row), sizes[0])

    for row, rest in _remaining(test, trial, where):
        exact[row] = _enumerated_power([events.in_row(row)], partial(score, row), rest, weighted)
    return exact


def power_of_cox(test: Forecaster, trial: Trial, where: Array) -> Array:
    """Return exact conditional power for the Wald test of a hazard ratio, where events are rare.

    Scenarios that ``where`` does not select get NaN.
    """
    look, allocation, seen = test.look(trial), trial.nominal_ratio, test.now(trial).events
    effects = (trial.null * np.exp(test.theta(x, look, trial)) for x in ("trend", test.assume))
    share, future = (event_split.share_at(x, allocation) for x in effects)
    weight = np.maximum(seen - 1, 1) if test.assume == "predictive" else KNOWN
    events, exact = Binomial(share, seen, trial.events, future, weight), np.full(trial.rows, np.nan)
    scale, odds = np.sqrt(look.seen / (seen * share * (1 - share))), allocation * trial.null

    def wald(row: int, shares: list[Array], sizes: list[float]) -> Array:
        p = np.clip(shares[0], 0.5 / sizes[0], 1 - 0.5 / sizes[0])
        log_ratio = np.log(p / (1 - p) / _in_row(odds, row))
        return _in_row(scale, row) * log_ratio * np.sqrt(sizes[0] * p * (1 - p))

    for row, rest in _remaining(test, trial, where):
        statistic = partial(wald, row)
        exact[row] = _enumerated_power([events.in_row(row)], statistic, rest, test.is_weighted)
    return exact


def power_of_proportions(test: Forecaster, trial: Trial, where: Array) -> Array:
    """Return exact conditional power for observed proportions, by the endpoint's own test.

    Scenarios that ``where`` does not select get NaN.
    """
    now, exact = test.now(trial), np.full(trial.rows, np.nan)
    seen, chances = test.observed.shares(), test.assumed(test.assume, trial).shares()
    sizes, finals = (delta_method.sizes_per_share(each, len(seen)) for each in (now, trial))
    # The posterior has the observed share's own variance.
    weights = [np.maximum(n - 1, 1) if test.assume == "predictive" else KNOWN for n in sizes]
    groups = [Binomial(*x) for x in zip(seen, sizes, finals, chances, weights, strict=True)]
    for row, rest in _remaining(test, trial, where):
        samples = [group.in_row(row) for group in groups]
        statistic = _statistic_in_row(test, trial, row)
        exact[row] = _enumerated_power(samples, statistic, rest, test.is_weighted)
    return exact


def _statistic_in_row(test: Forecaster, trial: Trial, row: int) -> _Statistic:
    """Return the endpoint's z in one scenario, as a function of proportions and group sizes."""
    fields = attrs.asdict(test.observed, recurse=False).items()
    values = {key: _in_row(x, row) for key, x in fields if isinstance(x, np.ndarray)}
    observed = attrs.evolve(test.observed, **values)
    z_of = corrected_statistic if test.standard_error is None else delta_method.wald_statistic
    error_ratio = _in_row(test.count_error_ratio(trial), row)

    def statistic(shares: list[Array], sizes: list[float]) -> Array:
        groups = dict(zip(("n1", "n2"), map(np.float64, sizes), strict=False))
        at = Trial(**groups, null=_in_row(trial.null, row))
        z = z_of(observed.with_shares(shares), at) / error_ratio
        if np.isfinite(z).all():
            return z
        # Where an empty cell leaves z undefined, it gets half a subject.
        inside = [np.clip(p, 0.5 / n, 1 - 0.5 / n) for p, n in zip(shares, sizes, strict=True)]
        return np.where(np.isfinite(z), z, z_of(observed.with_shares(inside), at) / error_ratio)

    return statistic
