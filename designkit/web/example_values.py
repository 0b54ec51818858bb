"""Finding the keys that a scenario requires, and an example value for each."""

from collections.abc import Collection, Iterator

import numpy as np

from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.records import Effect
from designkit.registry.catalogue import Catalogue
from designkit.registry.outcome_keys import without_prefix
from designkit.web.address import Keys, as_text
from designkit.web.conversions import derived_values
from designkit.web.form_menus import VACCINE_EFFICACY, forms_of
from designkit.web.outline import (
    SIZE,
    declared_parameter,
    example_effect,
    inner_test,
    is_non_inferiority,
    keys_of_size,
    needs_a_margin,
    null_values,
    outcome_alone,
    with_defaults,
)

_EQUIVALENT_KEYS = {"beta": "power", "losses": "dropout"} | dict.fromkeys(MARGIN_KEYS, "margin")
_PAIRED_KEYS = ({*GROUP_DROPOUTS}, {"margin_lower", "margin_upper"})
_SIZE_EXAMPLE, _CLUSTERS_EXAMPLE, _PROPORTION_HALF_WIDTH = 100, 20, 0.05
_VACCINE_EFFICACY_EXAMPLE = 0.7


def required_keys(
    catalogue: Catalogue, keys: Keys, unknown: str, form_keys: Collection[str]
) -> Iterator[str]:
    """Yield the keys that need a value, given the unknown and the keys of the chosen forms.

    A key with a default is never required, and an optional one only if a choice calls for it.
    """
    known = with_defaults(catalogue, keys | dict.fromkeys([*form_keys, unknown], ""))
    defaults = with_defaults(catalogue, {k: x for k, x in keys.items() if k not in form_keys})
    of_any_form = {key for forms in forms_of(catalogue, keys) for key in forms.keys}
    yield from (key for key in form_keys if key not in defaults)
    for key, parameter in catalogue.own.items():
        is_asked_for = key in catalogue.owners[key].example or not parameter.optional
        if is_asked_for and key not in (*of_any_form, *known) and parameter.applies(known):
            yield key
    yield from _margin_keys(catalogue, keys, [*form_keys, unknown])
    for name in catalogue.outcomes:
        own = without_prefix(name, dict.fromkeys([*form_keys, unknown]))
        further = _margin_keys(*outcome_alone(catalogue, keys, name), own)
        yield from (f"{name}_{key}" for key in further)
    if unknown == "ratio" and catalogue.sizes.total in catalogue.size_keys:
        yield catalogue.sizes.total
    elif unknown != SIZE:
        examples = _declared_examples(catalogue)
        yield next((key for key in catalogue.size_keys if key in examples), catalogue.size_keys[0])
    if unknown != catalogue.aim.key and catalogue.aim.parameter.default is None:
        yield catalogue.aim.key


def _margin_keys(catalogue: Catalogue, keys: Keys, in_use: Collection[str]) -> Iterator[str]:
    """Yield `margin` and `better`, where the hypothesis needs them."""
    if needs_a_margin(catalogue, keys):
        yield "margin"
        effect = example_effect(catalogue, keys, in_use)
        if is_non_inferiority(catalogue, keys) and not (effect and effect.better):
            yield "better"


def _declared_examples(catalogue: Catalogue) -> dict[str, object]:
    """Return the example values that the test and its designs declare."""
    plugins = (catalogue.test, *catalogue.designs)
    return {key: value for plugin in plugins for key, value in plugin.example.items()}


def example_for(catalogue: Catalogue, keys: Keys, key: str, required: Collection[str]) -> str:
    """Return an example value for a required key, as text, that suits the other keys."""
    if key.startswith(STATED) or key in keys_of_size(catalogue):
        usual = _CLUSTERS_EXAMPLE if "clusters" in key else _SIZE_EXAMPLE
        return as_text(_declared_examples(catalogue).get(key, usual))
    name, _, own = key.partition("_")
    if name in catalogue.outcomes and own in ("margin", "better"):
        in_use = without_prefix(name, dict.fromkeys(required))
        return example_for(*outcome_alone(catalogue, keys, name), own, in_use)
    parameter = catalogue.parameters[key]
    sizes = (keys.get(size, "") for size in catalogue.size_keys if key.startswith(f"{size}_"))
    final_size = next(sizes, "")
    if parameter.observed and final_size.isdecimal():  # an interim analysis at half of the size
        return str(max(int(final_size) // 2, 1))
    if key == VACCINE_EFFICACY:
        return as_text(_VACCINE_EFFICACY_EXAMPLE)
    if needs_a_margin(catalogue, keys) and (same := _null_example(catalogue, keys, key)):
        return same
    if key in _declared_examples(catalogue):
        return as_text(_declared_examples(catalogue)[key])
    if key in ("margin", "better", catalogue.aim.key):
        effect = example_effect(catalogue, keys, required)
        if effect and (scaled := _example_from_effect(effect, catalogue, key)):
            return scaled
    return as_text(parameter.typical(with_defaults(catalogue, keys)))


def _example_from_effect(effect: Effect, catalogue: Catalogue, key: str) -> str | None:
    """Return an example of a margin, `better` or a half-width that suits the effect, or None."""
    planned = effect.value if effect.planned is None else effect.planned
    value, null = (float(np.ravel(each)[0]) for each in (planned, effect.null))
    if key == "better":
        return "lower" if value < null else "higher"
    if key == "margin":
        margin = max(value, 1 / value) if effect.ratio else abs(value - null)
        return f"{margin:.2g}" if np.isfinite(margin) else None
    is_proportion = not (catalogue.aim.is_chance or effect.ratio or effect.in_outcome_units)
    return as_text(_PROPORTION_HALF_WIDTH) if is_proportion and not catalogue.test.aim else None


def _null_example(catalogue: Catalogue, keys: Keys, key: str) -> str | None:
    """Return the value of an effect key at which the groups do not differ, or None.

    That is the usual assumption in a study with a margin.
    """
    if key not in catalogue.own or declared_parameter(catalogue, keys, key).role != "effect":
        return None
    test = inner_test(catalogue, keys)
    own, nulls = test.parameters, {k: as_text(x) for k, x in null_values(test).items()}
    others = {k: x for k, x in keys.items() if k in own and own[k].role != "effect"}
    return (derived_values(catalogue, nulls | others, keys) | nulls).get(key)


def displaces(catalogue: Catalogue, keys: Keys, given: str, key: str) -> bool:
    """Return whether ``given`` and ``key`` exclude each other, as beta and power do."""

    def quantity(name: str) -> str:
        """Return one name for all the keys that give the same quantity."""
        name = catalogue.spellings.get(name, name)
        sizing = getattr(catalogue.test.declared, "sizing_keys", {}).get(name)
        if sizing and keys.keys() >= {name, *sizing.needs}:
            return SIZE
        name = catalogue.alternative_keys[name].key if name in catalogue.alternative_keys else name
        name = name if name in catalogue.own else _EQUIVALENT_KEYS.get(name, name)
        if name.startswith(STATED):
            return STATED
        size = max((x for x in catalogue.size_keys if f"{name}_".startswith(f"{x}_")), default="")
        return SIZE + name.removeprefix(size) if size else name

    pair = {given, key}
    if pair in _PAIRED_KEYS:
        return False
    in_one = (forms for forms in forms_of(catalogue, keys) if pair <= forms.keys)
    return given != key and (
        quantity(given) == quantity(key) or any(not x.holding(pair) for x in in_one)
    )
