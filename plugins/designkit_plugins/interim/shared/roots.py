"""Where a test's own statistic reaches a value."""

from collections.abc import Callable

import numpy as np

from designkit import Array
from designkit_plugins.common.roots import root_of_all

# Multiples of the distance by normal theory, along which the root is looked for.
_REACHES = (0.5, 1, 1.25, 1.5, 2, 3, 4, 6, 10, 20, 50)


def nearest_root(function: Callable[[Array], Array], scale: Array) -> Array:
    """The nearest to 0, as a Wald statistic falls again far out. The function rises through it."""
    low, high = np.zeros(scale.shape), np.full(scale.shape, np.nan)
    way = -np.sign(function(low))
    for reach in _REACHES:
        x, open_ = way * reach * scale, np.isnan(high)
        crossed = ~(way * function(x) < 0)  # past the end of the domain, too
        low, high = np.where(open_ & ~crossed, x, low), np.where(open_ & crossed, x, high)
        if not np.any(np.isnan(high) & np.isfinite(x)):
            break

    def bounded(x: Array) -> Array:
        value = function(x)
        return np.where(np.isnan(value), way * 1e3, value)

    root = root_of_all(bounded, low, high)
    return np.where(np.abs(function(root)) < 1e-6, root, np.nan)
