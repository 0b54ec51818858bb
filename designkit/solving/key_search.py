"""Solving any numeric key from the power function alone.

Nothing is assumed of its shape. A grid of values across the key's domain finds where power
crosses the target, and a root finder closes in. Where the key moves the effect, the grid
starts at the null and runs along the side that the hypotheses ask for.
"""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
from scipy.special import expit

from designkit.contract.aims import POWER
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.effects import distance_from_null
from designkit.contract.parameters import Parameter
from designkit.numerics.arrays import Array, Columns, Numbers, length, spread, take
from designkit.numerics.roots import find_root
from designkit.solving.model import Model
from designkit.solving.size_search import reaches
from designkit.solving.study import Study

_STEPS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 10, 13, 16, 20, 27, 34, 70])
_LOGITS = np.concatenate([[-np.inf], -_STEPS[::-1], [0], _STEPS, [np.inf]])
_FINE_TIMES = np.geomspace(0.1, 1e4, 400)
_ZOOMS, _ZOOM_POINTS = 7, 17
_CONFIRMED = 5e-13  # how near the target a plugin's own inverse must land


@attrs.define(eq=False)
class FoundValue:
    value: Array  # NaN where there is none
    nearest: Array  # where there is none, the value whose power came nearest
    nearest_power: Array
    flat: Array  # where there is none, whether power was the same at every value
    other: Array  # roughly, a second value that gives the target too


def excess_over_least_size(study: Study) -> Numbers:
    """Return how far the size is above the least that its test allows, as a share of the size."""
    return 1 - study.least_size() / study.trial.size


@attrs.frozen(eq=False)
class _Search:
    """The functions of one key's value that the search evaluates, for any rows."""

    model: Model
    values: Columns
    parameter: Parameter

    def at(self, x: Array, rows: Array) -> Columns:
        """Return these rows' values, with x for the key."""
        x = np.round(x) if self.parameter.whole else x
        return take(self.values, rows) | {self.parameter.name: x}

    def gap(self, x: Array, rows: Array) -> Array:
        """Return power less the target; NaN where x is not allowed, below 0 at too small a size."""
        gap = np.full(x.size, np.nan)
        allowed = np.flatnonzero(self.parameter.admits(self.at(x, rows)[self.parameter.name]))
        if allowed.size:
            allowed = allowed[self.model.valid(self.at(x[allowed], rows[allowed]))]
        if allowed.size:
            values = self.at(x[allowed], rows[allowed])
            gap[allowed] = self.model.progress(values) - self.model.goal(values)
            too_small = self.model.each(values, excess_over_least_size) < -1e-12
            gap[allowed[too_small]] = np.minimum(gap[allowed[too_small]], -1e-3)
        return gap

    def distance(self, x: Array, rows: Array) -> Array:
        """Return the effect's distance from the null, positive on the side that is wanted."""

        def toward(whole: Study) -> Numbers:
            study, _ = whole.of_key(self.parameter.name)
            if study.effect is None:
                return np.nan
            side = 1 if study.effect.unsigned else study.trial.side
            return side * distance_from_null(study.effect, study.trial)

        values = self.at(x, rows)
        if self.model.optimal:  # the effect is the same at any allocation
            values |= dict.fromkeys(self.model.catalogue.sizes.groups, np.full(x.size, 2.0))
        return np.where(self.parameter.admits(x), self.model.each(values, toward), np.nan)


def _ray(origin: Array, end: Array) -> Array:
    """Return a grid for each row, from an origin to an end, with points densest near both."""
    origin, end = origin[:, None], end[:, None]
    unbounded = origin + np.sign(end) * np.exp(_LOGITS)
    return np.where(np.isfinite(end), origin + (end - origin) * expit(_LOGITS), unbounded)


def _whole_domain(parameter: Parameter, size: int) -> Array:
    """Return a grid for each row, across all the values that a key may take."""
    low, high = np.full(size, parameter.low), np.full(size, parameter.high)
    if parameter.high - parameter.low > 1e5:  # a bound that far off says nothing of the scale
        if np.isfinite(parameter.low):
            return np.minimum(_ray(low, low + np.inf), parameter.high)
        if np.isfinite(parameter.high):
            return _ray(high, low)[:, ::-1]
        return np.hstack([_ray(np.zeros(size), low)[:, :0:-1], _ray(np.zeros(size), high)])
    return _ray(low, high)


def _on_grid(function: Callable[[Array, Array], Array], grid: Array, rows: Array) -> Array:
    """Evaluate a function of (x, row) at every point of each row's grid."""
    return function(grid.ravel(), np.repeat(rows, grid.shape[1])).reshape(grid.shape)


def _crossings(gaps: Array) -> Array:
    """Return where the sign changes between neighbouring points of each row's grid."""
    before, after = gaps[:, :-1], gaps[:, 1:]
    return ((before < 0) & (after >= 0)) | ((before >= 0) & (after < 0))


def find_value(model: Model, values: Columns, parameter: Parameter) -> FoundValue:
    """Find the value of a key at which each row's power equals its target; NaN where none does."""
    size = length(values)
    nothing = np.full((4, size), np.nan)
    found = FoundValue(nothing[0], nothing[1], nothing[2], np.zeros(size, dtype=bool), nothing[3])
    search = _Search(model, values, _searched_domain(model, values, parameter))
    _confirm_inverse(search, found)
    rows = np.flatnonzero(np.isnan(found.value))
    for start in range(0, rows.size, 2048):
        block = rows[start : start + 2048]
        extra = _grids_around_other_keys(search, block) if model.conditional else ()
        grids = (*_grids(search, block), *extra)
        for grid in grids:
            open_rows = np.isnan(found.value[block])
            if open_rows.any():
                _scan(search, grid[open_rows], block[open_rows], found)
        untried = block[np.isnan(found.value[block]) & np.isnan(found.nearest_power[block])]
        if untried.size and parameter.dimension == "time" and parameter.role is None:
            # Other times may allow it only a narrow range, which the coarse grids step over.
            _scan(search, np.tile(_FINE_TIMES, (untried.size, 1)), untried, found)
        several = model.conditional or len(grids) > 1
        for grid in grids if several else ():
            _find_second_value(search, grid, block, found)
    if parameter.whole:
        found.value = np.round(found.value)
    return found


def candidate_grids(model: Model, values: Columns, parameter: Parameter) -> list[Array]:
    """Return the grids of values that a search for this key tries, in order of preference."""
    search = _Search(model, values, _searched_domain(model, values, parameter))
    return _grids(search, np.arange(length(values)))


def _find_second_value(search: _Search, grid: Array, rows: Array, found: FoundValue) -> None:
    """Record in ``found.other`` a second value on this grid that gives the target.

    A value on the other side of the null from the first is left out, as `direction` chose that
    side.
    """
    crossings, value = _crossings(_on_grid(search.gap, grid, rows)), found.value[rows, None]
    ends = np.sort([grid[:, :-1], grid[:, 1:]], axis=0)
    crossings &= (value < ends[0]) | (value > ends[1])
    some = np.flatnonzero(crossings.any(axis=1))
    if some.size:
        at = np.argmax(crossings[some], axis=1)
        root = find_root(lambda x, i: search.gap(x, rows[some][i]), *ends[:, some, at])
        new = ~np.isclose(root, value[some, 0])
        if search.parameter.role == "effect" or not search.model.conditional:
            new &= (
                search.distance(root, rows[some]) * search.distance(value[some, 0], rows[some]) > 0
            )
        found.other[rows[some[new]]] = root[new]


def _searched_domain(model: Model, values: Columns, parameter: Parameter) -> Parameter:
    """Return the key, with its bounds narrowed to meaningful values if it is a margin."""
    if (written := _alternative_of_margin(model, parameter.name)) is None:
        return parameter
    unsolved = model.study(values | {parameter.name: np.full(length(values), np.nan)})
    study, name = unsolved.of_key(parameter.name)
    effect, both_ways = study.effect, name == "margin" and written == "equivalence"
    if written == "non-inferiority":  # only how much worse counts
        higher, is_ratio = study.trial.alternative == "greater", effect is not None and effect.ratio
        if is_ratio and higher:
            return attrs.evolve(parameter, above=0, below=1)
        return attrs.evolve(parameter, above=float(is_ratio))
    if effect is not None and effect.ratio:
        return attrs.evolve(parameter, above=1 if both_ways else 0)
    return attrs.evolve(parameter, above=0) if both_ways else parameter


def _alternative_of_margin(model: Model, key: str) -> str | None:
    """Return the alternative, as written, of the outcome that has this margin; else None."""
    for prefix in ("", *(f"{name}_" for name in model.catalogue.outcomes)):
        if key in (prefix + name for name in MARGIN_KEYS):
            return str(model.choices.get(f"{prefix}alternative", ""))
    return None


def _confirm_inverse(search: _Search, found: FoundValue) -> None:
    """Record a plugin's closed-form solution, in the rows where it does give the target."""
    model, size = search.model, length(search.values)
    if model.optimal or search.parameter.whole or model.aim is not POWER:
        return
    if search.parameter.name == "alpha" and model.catalogue.designs:  # a design may change it
        return
    rows = np.arange(size)
    study = model.study(search.at(np.full(size, np.nan), rows))
    claimed = study.inverse(search.parameter.name)
    if claimed is None:
        return
    claimed = spread(np.asarray(claimed, dtype=float), size)
    confirmed = np.abs(search.gap(claimed, rows)) <= _CONFIRMED
    if search.parameter.role == "effect" and not model.conditional:
        confirmed &= ~(search.distance(claimed, rows) < 0)
    found.value[confirmed] = claimed[confirmed]


def _grids_around_other_keys(search: _Search, rows: Array) -> Iterator[Array]:
    """Yield grids that start from the value of each other unbounded key.

    An unbounded key may matter only near another, as a reference mean does near a mean.
    """
    for key, column in search.values.items():
        pair = (search.parameter, search.model.catalogue.parameters.get(key))
        if all(each and each.high == -each.low == np.inf for each in pair):
            yield from (_ray(column[rows], np.full(rows.size, end)) for end in (np.inf, -np.inf))


def _grids(search: _Search, rows: Array) -> list[Array]:
    """Return the grids of values to try for each row, in order of preference.

    For a key that moves the effect, they run outward from its value under the null hypothesis.
    """
    parameter, model = search.parameter, search.model
    domain = _whole_domain(parameter, rows.size)
    of_margin = _alternative_of_margin(model, parameter.name)
    if of_margin in ("equivalence", "non-inferiority") or not model.aim.hypotheses:
        return [domain]
    distances = _on_grid(search.distance, domain, rows)
    crossings, each = _crossings(distances), np.arange(rows.size)
    anchored: Array = np.asarray(crossings.any(axis=1))
    first = np.argmax(crossings, axis=1)
    origin = find_root(
        lambda x, some: search.distance(x, rows[some]),
        np.where(anchored, domain[each, first], np.nan),
        domain[each, first + 1],
        tolerance=0,
    )
    rising = distances[each, first] < 0
    unbounded = np.isinf([parameter.low, parameter.high]).all()
    if unbounded and not model.conditional and np.all(distances[:, 1:-1] == distances[:, 1:2]):
        # It leaves the effect as it is, as a mean does beside a difference. Positive values first.
        return [_ray(np.zeros(rows.size), np.full(rows.size, end)) for end in (np.inf, -np.inf)]
    if unbounded:  # a signed key of its own, such as a z
        side = model.each(search.at(np.ones(rows.size), rows), lambda study: study.trial.side)
        origin, rising = np.where(anchored, origin, 0), np.where(anchored, rising, side > 0)
        either_side = model.conditional or not anchored.any()
        anchored = np.ones(rows.size, dtype=bool)
    else:
        either_side = model.conditional
    if not anchored.any():
        return [domain]
    wanted = _ray(origin, np.where(rising, parameter.high, parameter.low))
    grids = [wanted]
    if either_side:
        opposite = _ray(origin, np.where(rising, parameter.low, parameter.high))
        already = (search.gap(origin, rows) > 0)[:, None]
        grids = [np.where(already, opposite, wanted), np.where(already, wanted, opposite)]
    if model.catalogue.role_of(parameter.name) is None and of_margin is None:
        grids.append(domain)  # it moves the effect, as a horizon does, but does not set its side
    return grids if anchored.all() else [np.where(anchored[:, None], x, domain) for x in grids]


def _scan(search: _Search, grid: Array, rows: Array, found: FoundValue) -> None:
    """Search a grid for the value that gives the target, and record it in ``found``.

    Where power does not cross the target, it zooms in, and records the nearest value and power.
    """
    for zoom in range(_ZOOMS + 1):
        gaps = _on_grid(search.gap, grid, rows)
        crossings = _crossings(gaps)
        crossed = crossings.any(axis=1)
        if crossed.any():
            _refine(search, grid[crossed], gaps[crossed], rows[crossed], found)
        left = ~crossed & ~np.isnan(gaps).all(axis=1)
        grid, gaps, rows = grid[left], gaps[left], rows[left]
        if not rows.size:
            return
        each, best = np.arange(rows.size), np.nanargmin(np.abs(gaps), axis=1)
        if zoom == 0:
            is_level = np.nanmax(gaps, axis=1) - np.nanmin(gaps, axis=1) < 1e-13
            found.flat[rows] = is_level & (np.count_nonzero(~np.isnan(gaps), axis=1) > 1)
            # On a plateau, the far end tells the user that going further is no use.
            tied = np.abs(gaps) <= np.abs(gaps[each, best])[:, None] + 1e-13
            best = np.argmax(np.where(tied, np.abs(grid), -1), axis=1)
        target = search.model.goal(search.values)[rows]
        nearer = ~(np.abs(found.nearest_power[rows] - target) <= np.abs(gaps[each, best]) + 1e-13)
        found.nearest[rows[nearer]] = grid[each, best][nearer]
        found.nearest_power[rows[nearer]] = (gaps[each, best] + target)[nearer]
        ends = [grid[each, np.clip(best + way, 0, grid.shape[1] - 1)] for way in (-1, 1)]
        low, high = (np.where(np.isfinite(end), end, grid[each, best]) for end in ends)
        grid = np.linspace(low, high, _ZOOM_POINTS, axis=1)


def _refine(search: _Search, grid: Array, gaps: Array, rows: Array, found: FoundValue) -> None:
    """Find the root in the grid's first crossing, and any in its last; record them in ``found``."""
    crossings, each = _crossings(gaps), np.arange(rows.size)
    target = search.model.goal(search.values)[rows]

    def root(at: Array, some: Array) -> Array:
        def gap(x: Array, these: Array) -> Array:
            difference = search.gap(x, rows[some][these])
            if not search.parameter.whole:
                return difference
            goal = target[some][these]
            return np.where(reaches(difference + goal, goal), 1.0, -1.0)

        scale = np.minimum(target, 1 - target).min()
        low, high = grid[some, at[some]], grid[some, at[some] + 1]
        return find_root(gap, low, high, tolerance=1e-14 if scale > 1e-3 else 0)

    found.value[rows] = root(np.argmax(crossings, axis=1), each)
    twice = each[crossings.sum(axis=1) > 1]
    if twice.size and not search.model.conditional:
        last = crossings.shape[1] - 1 - np.argmax(crossings[:, ::-1], axis=1)
        found.other[rows[twice]] = root(last, twice)
