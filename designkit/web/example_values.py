"""Which keys a scenario cannot do without, and an example for each."""

from collections.abc import Collection, Iterator

import numpy as np

from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.protocol_words import GROUP_DROPOUTS
from designkit.contract.records import Effect
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys, as_text
from designkit.web.conversions import consequences
from designkit.web.draft import Draft
from designkit.web.form_menus import forms_of
from designkit.web.outline import (
    SIZE,
    as_declared,
    example_effect,
    inner_test,
    needs_a_margin,
    no_effect_values,
    with_defaults,
)

_SAYS_THE_SAME = {"beta": "power", "losses": "dropout"} | dict.fromkeys(MARGIN_KEYS, "margin")
_GO_TOGETHER = ({*GROUP_DROPOUTS}, {"margin_lower", "margin_upper"})
_SIZE_EXAMPLE, _CLUSTERS_EXAMPLE, _SHARE_WIDTH = 100, 20, 0.05


def required_keys(
    catalogue: Catalogue, keys: Keys, unknown: str, in_forms: Collection[str]
) -> Iterator[str]:
    """No key that has a default, and of the optional ones only those that the choices call for."""
    known = with_defaults(catalogue, keys | dict.fromkeys([*in_forms, unknown], ""))
    defaults = with_defaults(catalogue, {k: x for k, x in keys.items() if k not in in_forms})
    of_any_form = {key for forms in forms_of(catalogue, keys) for key in forms.keys}
    yield from (key for key in in_forms if key not in defaults)
    for key, parameter in catalogue.own.items():
        is_asked_for = key in catalogue.owners[key].example or not parameter.optional
        if is_asked_for and key not in (*of_any_form, *known) and parameter.applies(known):
            yield key
    if needs_a_margin(catalogue, keys):
        yield "margin"
        effect = example_effect(catalogue, keys, [*in_forms, unknown])
        if known["alternative"] == "non-inferiority" and not (effect and effect.better):
            yield "better"
    if unknown == "ratio" and catalogue.sizes.total in catalogue.size_keys:
        yield catalogue.sizes.total
    elif unknown != SIZE:
        examples = _plugins_examples(catalogue)
        yield next((key for key in catalogue.size_keys if key in examples), catalogue.size_keys[0])
    if unknown != catalogue.aim.key and catalogue.aim.parameter.default is None:
        yield catalogue.aim.key


def _plugins_examples(catalogue: Catalogue) -> dict[str, object]:
    plugins = (catalogue.test, *catalogue.designs)
    return {key: value for plugin in plugins for key, value in plugin.example.items()}


def example_for(catalogue: Catalogue, keys: Keys, key: str, required: Collection[str]) -> str:
    if key.startswith(STATED) or key in catalogue.size_keys:
        usual = _CLUSTERS_EXAMPLE if "clusters" in key else _SIZE_EXAMPLE
        return as_text(_plugins_examples(catalogue).get(key, usual))
    parameter = catalogue.parameters[key]
    final = (keys.get(size, "") for size in catalogue.size_keys if key.startswith(f"{size}_"))
    if parameter.observed and (size := next(final, "")).isdecimal():
        return str(max(int(size) // 2, 1))
    if needs_a_margin(catalogue, keys) and (same := _no_difference(catalogue, keys, key)):
        return same
    if key in _plugins_examples(catalogue):
        return as_text(_plugins_examples(catalogue)[key])
    if key in ("margin", "better", catalogue.aim.key):
        effect = example_effect(catalogue, keys, required)
        if effect and (scaled := _on_the_scale_of(effect, catalogue, key)):
            return scaled
    return as_text(parameter.typical())


def _on_the_scale_of(effect: Effect, catalogue: Catalogue, key: str) -> str | None:
    planned = effect.value if effect.planned is None else effect.planned
    value, null = (float(np.ravel(each)[0]) for each in (planned, effect.null))
    if key == "better":
        return "lower" if value < null else "higher"
    if key == "margin":
        margin = max(value, 1 / value) if effect.ratio else abs(value - null)
        return f"{margin:.2g}" if np.isfinite(margin) else None
    is_share = not (catalogue.aim.is_chance or effect.ratio or effect.in_outcome_units)
    return as_text(_SHARE_WIDTH) if is_share and not catalogue.test.aim else None


def _no_difference(catalogue: Catalogue, keys: Keys, key: str) -> str | None:
    """Beside a margin, the usual assumption is that the groups do not differ."""
    if key not in catalogue.own or as_declared(catalogue, keys, key).role != "effect":
        return None
    test = inner_test(catalogue, keys)
    own, nulls = test.parameters, {k: as_text(x) for k, x in no_effect_values(test).items()}
    others = {k: x for k, x in keys.items() if k in own and own[k].role != "effect"}
    return (consequences(catalogue, nulls | others, keys) | nulls).get(key)


def displaces(catalogue: Catalogue, keys: Keys, given: str, key: str) -> bool:
    """Whether the given key says what the other would, so that only one of them can stay."""

    def meant(name: str) -> str:
        name = catalogue.spellings.get(name, name)
        name = catalogue.alternative_keys[name].key if name in catalogue.alternative_keys else name
        name = name if name in catalogue.own else _SAYS_THE_SAME.get(name, name)
        if name.startswith(STATED):
            return STATED
        size = max((x for x in catalogue.size_keys if f"{name}_".startswith(f"{x}_")), default="")
        return SIZE + name.removeprefix(size) if size else name

    pair = {given, key}
    if pair in _GO_TOGETHER:
        return False
    in_one = (forms for forms in forms_of(catalogue, keys) if pair <= forms.keys)
    return given != key and (meant(given) == meant(key) or any(not x.holding(pair) for x in in_one))


def drop_displaced_examples(catalogue: Catalogue, draft: Draft) -> None:
    own = draft.values.keys() - draft.examples
    for key in list(draft.examples):
        if any(displaces(catalogue, draft.values, given, key) for given in own):
            draft.drop(key)
