"""Finding the keys that a scenario requires, and an example value for each."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.records import Effect
from designkit.registry.catalogue import Catalogue
from designkit.registry.outcome_keys import without_prefix
from designkit.web import outline
from designkit.web.address import Keys, as_text
from designkit.web.conversions import derived_values, numeric_values
from designkit.web.form_menus import VACCINE_EFFICACY, forms_of
from designkit.web.outline import SIZE, declared_parameter, example_effect, with_defaults

_EQUIVALENT_KEYS = {"beta": "power", "losses": "dropout", "sides": "alternative"}
_EQUIVALENT_KEYS |= dict.fromkeys(MARGIN_KEYS, "margin")
_PAIRED_KEYS = ({*GROUP_DROPOUTS}, {"margin_lower", "margin_upper"})
_SIZE_EXAMPLE, _CLUSTERS_EXAMPLE, _PROPORTION_HALF_WIDTH = 100, 20, 0.05
_VACCINE_EFFICACY_EXAMPLE = 0.7


def required_keys(
    catalogue: Catalogue, keys: Keys, unknown: str, form_keys: Collection[str]
) -> list[str]:
    """List the keys that need a value, given the unknown and the keys of the chosen forms.

    The size is first, and each key follows those on which its example depends. None has a default.
    """
    known = with_defaults(catalogue, keys | dict.fromkeys([*form_keys, unknown], ""))
    defaults = with_defaults(catalogue, {k: x for k, x in keys.items() if k not in form_keys})
    of_any_form = {key for forms in forms_of(catalogue, keys) for key in forms.keys}
    sizes, examples = catalogue.size_keys, _declared_examples(catalogue)
    required = [next((key for key in sizes if key in examples), sizes[0])]
    required += (key for key in form_keys if key not in defaults)
    for key, parameter in catalogue.own.items():
        is_asked_for = key in catalogue.owners[key].example or not parameter.optional
        if is_asked_for and key not in (*of_any_form, *known) and parameter.applies(known):
            required.append(key)
    required = [_for_the_allocation(catalogue, [*keys, unknown], key) for key in required]
    required.sort(key=lambda key: declared_parameter(catalogue, keys, key).role == "effect")
    required += _margin_keys(catalogue, keys, [*form_keys, unknown])
    for name in catalogue.outcomes:
        own = without_prefix(name, dict.fromkeys([*form_keys, unknown]))
        further = _margin_keys(*outline.outcome_alone(catalogue, keys, name), own)
        required += (f"{name}_{key}" for key in further)
    return required + ([catalogue.aim.key] if catalogue.aim.parameter.default is None else [])


def _margin_keys(catalogue: Catalogue, keys: Keys, in_use: Collection[str]) -> Iterator[str]:
    """Yield `margin` and `better`, where the hypothesis needs them."""
    if outline.needs_a_margin(catalogue, keys):
        yield "margin"
        effect = example_effect(catalogue, keys, in_use)
        if outline.is_non_inferiority(catalogue, keys) and not (effect and effect.better):
            yield "better"


def _for_the_allocation(catalogue: Catalogue, in_use: Collection[str], key: str) -> str:
    """Return the key of a total in place of that of a size per group, if the groups may differ."""
    total = key.replace("_per_group", "_total")
    may_differ = any(each in in_use for each in ("ratio", "share1"))
    return total if may_differ and total in catalogue.parameters else key


def _declared_examples(catalogue: Catalogue) -> dict[str, Any]:
    """Return the example values that the test and its designs declare."""
    plugins = (catalogue.test, *catalogue.designs)
    return {key: value for plugin in plugins for key, value in plugin.example.items()}


def example_for(catalogue: Catalogue, keys: Keys, key: str, required: Collection[str]) -> str:
    """Return an example value for a required key, as text, that suits the other keys."""
    examples = {VACCINE_EFFICACY: _VACCINE_EFFICACY_EXAMPLE} | _declared_examples(catalogue)
    if key.startswith(STATED) or key in outline.keys_of_size(catalogue):
        usual = _CLUSTERS_EXAMPLE if "clusters" in key else _SIZE_EXAMPLE
        return as_text(examples.get(key.removeprefix(STATED), usual))
    name, _, own = key.partition("_")
    if name in catalogue.outcomes and own in ("margin", "better"):
        in_use = without_prefix(name, dict.fromkeys(required))
        return example_for(*outline.outcome_alone(catalogue, keys, name), own, in_use)
    parameter, final_size = catalogue.parameters[key], keys.get(key.rpartition("_")[0], "")
    if parameter.observed and parameter.whole and final_size.isdecimal():
        return str(max(int(final_size) // 2, 1))  # an interim analysis at half of the size
    is_scaled = key in ("margin", "better", catalogue.aim.key) and key not in examples
    if is_scaled and (scaled := _example_on_the_effects_scale(catalogue, keys, key, required)):
        return scaled
    text = as_text(examples.get(key, parameter.typical(with_defaults(catalogue, keys))))
    is_effect = key in catalogue.own and declared_parameter(catalogue, keys, key).role == "effect"
    return _effect_for_the_hypothesis(catalogue, keys, key, text) if is_effect else text


def _example_on_the_effects_scale(
    catalogue: Catalogue, keys: Keys, key: str, required: Collection[str]
) -> str | None:
    """Return an example of a margin, `better` or a half-width that suits the effect, or None."""
    usual = example_effect(catalogue, keys, required)
    given = example_effect(catalogue, keys, required, numeric_values(catalogue, keys))
    if not (usual and given):
        return None
    if key == "better":  # never by the given effect, which would assume that the treatment wins
        return "lower" if _distance(usual) < 0 else "higher"
    if key == "margin":  # unless it is for non-inferiority, the effect must lie well inside it
        times = 0 if outline.is_non_inferiority(catalogue, keys) else 2
        margin = max(abs(_distance(usual)), times * abs(_distance(given)))
        margin *= -1 if keys.get("alternative") == "greater" else 1
        return f"{np.exp(margin) if usual.ratio else margin:.2g}" if np.isfinite(margin) else None
    is_proportion = not (catalogue.aim.is_chance or usual.ratio or usual.in_outcome_units)
    return as_text(_PROPORTION_HALF_WIDTH) if is_proportion and not catalogue.test.aim else None


def _distance(effect: Effect) -> float:
    """Return the planned effect's signed distance from no effect; for a ratio, on the log scale."""
    value = float(np.ravel(effect.value if effect.planned is None else effect.planned)[0])
    null = float(np.ravel(effect.null)[0])
    return round(float(np.log(value / null)) if effect.ratio else value - null, 5)


def _effect_for_the_hypothesis(catalogue: Catalogue, keys: Keys, key: str, text: str) -> str:
    """Adapt an effect's example: to no effect beside a margin, or to a one-sided test's side."""
    side = {"greater": 1, "less": -1}.get(keys.get("alternative", ""), 0)
    if not (side or outline.needs_a_margin(catalogue, keys)):
        return text
    test = outline.inner_test(catalogue, keys)
    own, nulls = test.parameters, {k: as_text(x) for k, x in outline.null_values(test).items()}
    others = {k: x for k, x in keys.items() if k in own and own[k].role != "effect"}
    null = (derived_values(catalogue, nulls | others, keys) | nulls).get(key)
    if not side:
        return null or text
    numbers = numeric_values(catalogue, keys | {key: text})
    effect = example_effect(catalogue, keys, [key], numbers)
    if not (null and effect and side * _distance(effect) < 0):
        return text
    centre, value = float(null), numbers[key]
    return f"{centre**2 / value if effect.ratio and centre else 2 * centre - value:.3g}"


def gives_unknown(catalogue: Catalogue, keys: Keys, key: str, unknown: str) -> bool:
    """Return whether a value for this key would settle the quantity that is being solved for."""
    if unknown in catalogue.sizes.groups:  # the other group's size is given
        return key == unknown
    if unknown == "ratio" and key == catalogue.sizes.each:  # the groups would be equal
        return True
    return quantity(catalogue, keys, key) == quantity(catalogue, keys, unknown)


def displaces(catalogue: Catalogue, keys: Keys, given: str, key: str) -> bool:
    """Return whether ``given`` and ``key`` exclude each other, as beta and power do."""
    pair, sizes = {given, key}, catalogue.size_forms
    if given == key or pair in _PAIRED_KEYS or (pair <= sizes.keys and sizes.holding(pair)):
        return False
    clash = any(pair <= x.keys and not x.holding(pair) for x in forms_of(catalogue, keys))
    return clash or quantity(catalogue, keys, given) == quantity(catalogue, keys, key)


def quantity(catalogue: Catalogue, keys: Keys, key: str) -> str:
    """Return the name of the quantity that a key gives, which its alternative keys share.

    It is "power" for both power and beta, `SIZE` for any size, and `STATED` for any stated size.
    """
    if key.startswith(STATED):
        sizes = (*outline.keys_of_size(catalogue), "n_total", "n_enrolled", "n_screened")
        return STATED if key.removeprefix(STATED).removesuffix("_analysed") in sizes else key
    key = catalogue.spellings.get(key, key)
    sizing = getattr(catalogue.test.declared, "sizing_keys", {}).get(key)
    if sizing and keys.keys() >= {key, *sizing.needs}:
        return SIZE
    key = catalogue.alternative_keys[key].key if key in catalogue.alternative_keys else key
    key = key if key in catalogue.own else _EQUIVALENT_KEYS.get(key, key)
    size = max((x for x in catalogue.size_keys if f"{key}_".startswith(f"{x}_")), default="")
    return SIZE + key.removeprefix(size) if size else key
