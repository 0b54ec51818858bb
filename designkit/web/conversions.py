"""Converting the values of some keys to those of others that describe the same study."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Identity, Parameter
from designkit.contract.values import read_value
from designkit.numerics.arrays import Array
from designkit.numerics.roots import find_root
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys, as_spec, as_text

_DIGITS = 6


class _Rule(NamedTuple):
    """An equation that gives one key's value from those of its source keys."""

    key: str
    sources: tuple[str, ...]
    value: Callable[[Mapping[str, Any]], Any]

    @classmethod
    def of(cls, identity: Identity) -> "_Rule":
        """Build the rule of a plugin's identity, whose function takes its sources in order."""
        sources = tuple(identity.sources.split())
        return cls(identity.key, sources, lambda known: identity.value(*map(known.get, sources)))

    @property
    def keys(self) -> set[str]:
        """Return all the keys in the equation: its result and its sources."""
        return {self.key, *self.sources}

    def agrees(self, key: str, known: Mapping[str, Any]) -> bool:
        """Return whether the known values satisfy this rule, now that ``key`` is among them.

        A rule that gives a list is not checked against a single number that comes from the list.
        """
        if key not in self.keys or self.keys - known.keys():
            return True
        if key != self.key and np.ndim(known[self.key]):
            return True
        return bool(np.allclose(self.value(known), known[self.key], rtol=1e-7, atol=1e-12))


def derived_values(catalogue: Catalogue, keys: Keys, in_use: Collection[str]) -> Keys:
    """Return every other key whose value follows from ``keys``. A grid or a prior gives none.

    ``in_use`` are the scenario's keys, which may switch an identity off.
    """
    known, rules = numeric_values(catalogue, keys), list(_rules(catalogue, in_use))
    found: Keys = {}
    while step := _next_derived_value(catalogue, rules, known):
        key, known[key] = step
        found[key] = as_text(_rounded(known[key]))
    return {key: text for key, text in found.items() if key not in keys}


def are_equal(catalogue: Catalogue, key: str, first: str, second: str) -> bool:
    """Return whether two texts give the same value for a key, to the digits a conversion keeps."""
    values = [numeric_values(catalogue, {key: text}).get(key, np.nan) for text in (first, second)]
    same_shape = np.shape(values[0]) == np.shape(values[1])
    return same_shape and bool(
        np.allclose(values[0], values[1], rtol=10.0 ** (1 - _DIGITS), atol=0)
    )


def _rounded(value: Any) -> Any:
    """Round a number, or each of a list, to the significant digits that a conversion keeps."""
    if np.ndim(value):
        return list(map(_rounded, value))
    return 0.0 if abs(value) < 1e-12 else float(f"{value:.{_DIGITS}g}")


def numeric_values(catalogue: Catalogue, keys: Keys) -> dict[str, Any]:
    """Parse the values of the numeric keys, and leave out those that are invalid."""
    found = {}
    for key, raw in as_spec(keys).items():
        parameter = catalogue.parameters.get(key)
        if parameter and parameter.kind in ("number", "numbers"):
            with suppress(InvalidInputError):
                found[key] = np.asarray(read_value(parameter, raw))[()]
    return found


def _rules(catalogue: Catalogue, in_use: Collection[str]) -> Iterator[_Rule]:
    """Yield the equations between keys: the plugins' identities, and the alternative keys."""
    for plugin in (catalogue.test, *catalogue.designs):
        for identity in plugin.identities:
            rule = _Rule.of(identity)
            is_ours = all(catalogue.owners.get(key) is plugin for key in rule.keys)
            if is_ours and {*identity.unless.split()}.isdisjoint(in_use):
                yield rule
    for key, instead in catalogue.alternative_keys.items():
        if instead.key in catalogue.own:
            yield _Rule(instead.key, (key, *instead.needs), instead.value)


def _next_derived_value(
    catalogue: Catalogue, rules: list[_Rule], known: dict[str, Any]
) -> tuple[str, Any] | None:
    """Return one more key and value that a rule gives and no other contradicts, or None."""
    for rule in rules:
        missing = rule.keys - known.keys()
        if len(missing) != 1:
            continue
        key = missing.pop()
        parameter = catalogue.parameters[key]
        with suppress(Exception), np.errstate(all="ignore"):  # a plugin can raise anything
            value = rule.value(known) if key == rule.key else _solve_rule(rule, parameter, known)
            extended = known | {key: value}
            if np.all(parameter.admits(value)) and all(
                each.agrees(key, extended) for each in rules
            ):
                return key, value
    return None


def _solve_rule(rule: _Rule, parameter: Parameter, known: dict[str, Any]) -> float:
    """Solve a rule for one of its source keys. Return NaN unless there is exactly one root."""

    def residual(x: Array, _rows: Array | None = None) -> Array:
        """Return what the rule gives with the source key at ``x``, less its known result."""
        return np.asarray(rule.value(known | {parameter.name: x}) - known[rule.key])

    offsets = np.concatenate([[0], np.logspace(-12, 12, 25)])
    points = np.concatenate([-offsets, offsets, parameter.low + offsets, parameter.high - offsets])
    points = np.unique(points[parameter.admits(points)])
    signs = np.sign(residual(points))
    exact, crossings = np.flatnonzero(signs == 0), np.flatnonzero(signs[:-1] * signs[1:] < 0)
    if parameter.kind != "number" or exact.size + crossings.size != 1:
        return np.nan
    if exact.size:
        return float(points[exact[0]])
    return find_root(residual, points[crossings[0]], points[crossings[0] + 1], tolerance=0).item()
