"""Scenarios drawn at random from a test's declared domains."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from designkit.contract.aims import POWER
from designkit.contract.layouts import Clusters, Layout
from designkit.contract.parameters import Parameter
from designkit.contract.simulated import DEFAULT_SIMULATION
from designkit.registry.catalogue import Catalogue

RUNS, FEW_RUNS = 2000, 100  # of a simulation that is judged, and of one that need only be rough
_RESTATEMENTS = ("one-sided", "non-inferiority")  # the core turns these into greater or less


def draw_number(parameter: Parameter, rng: Generator, spread: float) -> float:
    """Draw an allowed value for a key, within a factor of about exp(spread) of its example."""
    low, high, centre = parameter.low, parameter.high, float(parameter.typical())
    jitter = rng.normal(0, spread)
    value: float
    if np.isfinite(low) and np.isfinite(high):
        position = np.clip((centre - low) / (high - low), 1e-15, 1 - 1e-3)
        value = low + (high - low) * expit(logit(position or 0.1) + jitter)
    elif np.isfinite(low) or np.isfinite(high):
        end, sign = (low, 1) if np.isfinite(low) else (high, -1)
        value = end + sign * (abs(centre - end) or 0.1) * np.exp(jitter)
    else:
        value = centre + (abs(centre) or 1) * np.sinh(jitter) / 10
    value = round(value) if parameter.whole else float(f"{value:.6g}")
    return value if parameter.admits(value) else centre


def draw_scenario(catalogue: Catalogue, rng: Generator) -> dict[str, Any]:
    """Draw the keys of a scenario that asks for power. Together they may still be invalid."""

    def one_of(options: Any) -> Any:
        return options[rng.integers(len(options))]

    keys: dict[str, Any] = {"test": catalogue.test.name, "design": catalogue.design_name}
    own, aim = catalogue.own, catalogue.aim
    if aim is not POWER:
        keys["solve"] = aim.key
    in_forms = {key for forms in catalogue.forms for key in forms.keys}
    chosen = set[str]()
    # A design's key that implies one of the test's is drawn only in place of that key.
    implying = {key: rule.key for x in catalogue.designs for key, rule in x.implies.items()}
    # Two observed effects, such as a z and a difference, must agree, which random ones do not.
    observed = {key for key, p in own.items() if p.observed and p.role == "effect"}
    for forms in catalogue.forms:
        unfit = {key for key, implied in implying.items() if implied not in chosen}
        fitting = (each for each in forms.ordered if unfit.isdisjoint(each))
        form = one_of([each for each in fitting if len(observed.intersection(each)) < 2])
        chosen = chosen.union(form).difference(map(implying.get, form))
    extras = [key for key, p in own.items() if p.optional and p.default is None]
    extras = [key for key in extras if not own[key].names_test]  # it has another catalogue
    chosen |= {key for key, p in own.items() if p.optional and p.default and rng.random() < 0.7}
    if extras and rng.random() < 0.4:
        chosen.add(one_of(extras))
    for plugin in (catalogue.test, *catalogue.designs):
        keys |= {key: value for key, value in plugin.example.items() if key in own}
    for key, parameter in catalogue.parameters.items():
        needed = key in chosen or not (key in in_forms or parameter.optional)
        if key in keys or not needed or not parameter.applies(keys):
            continue
        if parameter.kind == "choice" and parameter.choices:
            keys[key] = one_of([each for each in parameter.choices if each not in _RESTATEMENTS])
        elif parameter.names_test:
            keys[key] = catalogue.outcomes[key].test.name
        elif parameter.kind == "flag":
            keys[key] = bool(rng.integers(2))
        elif parameter.kind == "numbers":
            keys[key] = parameter.typical()
        elif key in own and (parameter.default is None or rng.random() < 0.6):
            keys[key] = draw_number(parameter, rng, 0.3)
    if catalogue.has_alpha:
        keys["alpha"] = one_of((0.01, 0.025, 0.05, 0.1))
    keys |= with_runs(catalogue, RUNS)
    if catalogue.has_own_search:  # the other keys must fit the size
        return _as_size_question(catalogue, keys)
    return keys | _draw_sizes(catalogue, rng)


def with_runs(catalogue: Catalogue, most: int) -> dict[str, int]:
    """Return ``{"runs": ...}``, capped at ``most``, for a test without a formula; else {}."""
    if catalogue.test.has_formula or "runs" not in catalogue.simulation_keys:
        return {}
    return {"runs": min(most, (catalogue.test.simulated or DEFAULT_SIMULATION).runs)}


def _as_size_question(catalogue: Catalogue, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with a target, and without those that the plugin's own search chooses."""
    found = {key for forms in catalogue.forms[-1:] for key in forms.keys - {*forms.ordered[0]}}
    target = {catalogue.aim.key: catalogue.aim.parameter.typical(), "solve": None}
    return {key: value for key, value in keys.items() if key not in found} | target


def _draw_sizes(catalogue: Catalogue, rng: Generator) -> dict[str, Any]:
    """Draw a moderate sample size, in the keys in which this test or design counts it."""
    sizes = catalogue.sizes
    if isinstance(sizes, Layout):  # its step may stand for many subjects
        return {sizes.unknown: int(rng.integers(3, 12) if sizes.inner else rng.integers(40, 100))}
    if not sizes.groups:
        return {catalogue.size_keys[0]: int(rng.integers(120, 300))}
    count = int(rng.integers(120, 300)) // (6 if isinstance(sizes, Clusters) else 1)
    key = "events" if "events" in catalogue.size_keys else sizes.groups[1]
    return {key: count + count % 2, "ratio": (1, 1, 2, 0.5)[rng.integers(4)]}
