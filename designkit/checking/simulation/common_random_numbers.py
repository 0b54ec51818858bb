"""Random numbers that stay nearly the same when a study grows.

Two sizes are then compared on much the same luck, so their difference has little noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from scipy import stats

from designkit.numerics.arrays import Array

_MOST_INVERTED = 100_000  # values in one call; a quantile costs far more than a plain draw


class CommonNumbers(Generator):
    """Each call has a stream of its own, and the runs (the first axis) are filled first.

    So a subject keeps its draws when others are added. Distributions that numpy draws by
    rejection would lose step, and are drawn by their quantiles.
    """

    def __init__(self, seed: int, block: int) -> None:
        super().__init__(PCG64([seed, block, 0]))
        self._streams, self._calls = PCG64([seed, block, 1]), 0

    def _next(self) -> Generator:
        self._calls += 1
        return Generator(self._streams.jumped(self._calls))

    def _by_runs(self, method: str, size: Any, *parameters: Any, **options: Any) -> Any:
        shape = _shape(size, *parameters)
        return np.ascontiguousarray(
            getattr(self._next(), method)(shape[::-1], **options).T
        ).reshape(shape)[()]

    def _by_quantile(
        self, method: str, quantile: Callable[[Array], Array], size: Any, *parameters: Any
    ) -> Any:
        if np.prod(_shape(size, *parameters)) > _MOST_INVERTED:
            return getattr(self._next(), method)(*parameters, size)
        return quantile(np.maximum(self._by_runs("random", size, *parameters), 1e-17))

    def random(self, size: Any = None, dtype: Any = np.float64) -> Any:  # type: ignore[override]
        return self._by_runs("random", size, dtype=dtype)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64) -> Any:  # type: ignore[override]
        return self._by_runs("standard_normal", size, dtype=dtype)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + np.multiply(scale, self._by_runs("standard_normal", size, loc, scale))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self._by_runs("random", size, low, high)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return np.multiply(scale, self._by_runs("standard_exponential", size, scale))

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._by_quantile(
            "gamma", lambda u: np.nan_to_num(stats.gamma.ppf(u, shape)) * scale, size, shape, scale
        )

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(np.divide(df, 2), 2.0, size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._by_quantile(
            "binomial", lambda u: stats.binom.ppf(u, n, p).astype(np.int64), size, n, p
        )

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._by_quantile(
            "poisson", lambda u: stats.poisson.ppf(u, lam).astype(np.int64), size, lam
        )


def _shape(size: Any, *parameters: Any) -> tuple[int, ...]:
    if size is None:
        return np.broadcast_shapes(*map(np.shape, parameters))
    return tuple(np.atleast_1d(size).tolist())
