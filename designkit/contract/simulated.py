"""A power that only a simulation can give."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array

LARGEST_SIMULATED = 100_000  # subjects, unless the test has a `largest_size`
_DRAWS_AT_ONCE = 1_000_000
_SIZES = ("n", "n1", "n2", "events", "units1", "units2")


class Simulation(NamedTuple):
    runs: int
    seed: int

    def standard_error(self, power: Array) -> Array:
        return np.sqrt(power * (1 - power) / self.runs)


@attrs.frozen
class SimulatedPower:
    """In place of a ``power`` method: the share of ``runs`` in which ``simulate`` rejects."""

    runs: int = 4000
    seed: int = 0

    def __get__(self, test: Any, _owner: type) -> Callable[..., Array]:
        return self if test is None else partial(self, test)

    def __call__(self, test: Any, trial: Trial) -> Array:
        """One scenario at a time. A design's fractional sizes are rounded down."""
        sizes = {key: _whole(getattr(trial, key)) for key in _SIZES}
        if trial.n2:
            sizes["n"] = sizes["n1"] + sizes["n2"]
        settings = trial.hypothesis._asdict()
        counts = tuple((key, _whole(count)) for key, count in trial.counts.items())
        fields = {field.alias: getattr(test, field.name) for field in attrs.fields(type(test))}
        declared: Any = type(test)
        given = (_frozen(each) for each in (fields, settings | sizes))
        return _share(self, declared, *given, counts)


def _whole(size: Array | None) -> Any:
    return None if size is None else np.floor(size + 1e-9)


def _frozen(values: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((k, v[()] if isinstance(v, np.ndarray) else v) for k, v in values.items())


@lru_cache(maxsize=4096)  # a report asks for the same scenario several times
def _share(power: SimulatedPower, declared: Any, fields: Any, settings: Any, counts: Any) -> Any:
    test, trial = declared(**dict(fields)), Trial(**dict(settings), counts=dict(counts))
    rng, block = np.random.default_rng(power.seed), max(_DRAWS_AT_ONCE // int(trial.n), 1)
    sizes = (min(block, power.runs - start) for start in range(0, power.runs, block))
    rejections = sum(np.count_nonzero(test.simulate(trial, rng, size)) for size in sizes)
    return np.float64(rejections / power.runs)
