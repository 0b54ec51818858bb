"""Power that is estimated by simulation, for a test that has no formula."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np

from designkit.contract.trial import Simulation, Trial
from designkit.numerics.arrays import Array

LARGEST_SIMULATED = 100_000  # subjects, unless the test has a `largest_size`
DEFAULT_SIMULATION = Simulation(runs=10_000, seed=0)
_DRAWS_AT_ONCE = 1_000_000
_SIZES = ("n", "n1", "n2", "events", "units1", "units2")


@attrs.frozen
class SimulatedPower:
    """A ``power`` method that gives the share of ``runs`` in which ``simulate`` rejects."""

    runs: int = 4000
    seed: int = 0

    def __get__(self, test: Any, _owner: type) -> Callable[..., Array]:
        """Bind this object to a test, so that ``test.power(trial)`` works as a method does."""
        return self if test is None else partial(self, test)

    def __call__(self, test: Any, trial: Trial) -> Array:
        """Return the simulated power of one scenario. Fractional sizes are rounded down."""
        sizes = {key: _round_down(getattr(trial, key)) for key in _SIZES}
        if trial.n2:
            sizes["n"] = sizes["n1"] + sizes["n2"]
        settings = trial.hypothesis._asdict()
        counts = tuple(
            _hashable_items({key: _round_down(count) for key, count in each.items()})
            for each in (trial.counts, trial.real_counts)
        )
        fields = {field.alias: getattr(test, field.name) for field in attrs.fields(type(test))}
        declared: Any = type(test)
        simulation = trial.simulation or Simulation(self.runs, self.seed)
        return _rejection_rate(
            simulation, declared, _hashable_items(fields), _hashable_items(settings | sizes), counts
        )


def _round_down(size: Array | None) -> Any:
    """Round a size down to a whole number, allowing for floating-point error. None stays None."""
    return None if size is None else np.floor(size + 1e-9)


def _hashable_items(values: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Return a dict's items as a tuple with scalars in place of arrays, for use as a cache key."""
    return tuple((k, v[()] if isinstance(v, np.ndarray) else v) for k, v in values.items())


@lru_cache(maxsize=4096)  # a report asks for the same scenario several times
def _rejection_rate(
    simulation: Simulation, declared: Any, fields: Any, settings: Any, counts: Any
) -> Any:
    """Rebuild the test and the trial from their items, and return the share of runs that reject."""
    test, trial = declared(**dict(fields)), Trial(**dict(settings), counts=dict(counts[0]))
    trial = trial.but(sample=trial.sample._replace(real_counts=dict(counts[1])))
    rng, block = np.random.default_rng(simulation.seed), max(_DRAWS_AT_ONCE // int(trial.n), 1)
    sizes = (min(block, simulation.runs - start) for start in range(0, simulation.runs, block))
    rejections = sum(np.count_nonzero(test.simulate(trial, rng, size)) for size in sizes)
    return np.float64(rejections / simulation.runs)
