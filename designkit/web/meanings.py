"""Telling whether a key's value means the same in two scenarios."""

from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.presenting.study_types import terms_of
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys
from designkit.web.outline import example_effect, inner_test, with_defaults


def meanings_of(catalogue: Catalogue, keys: Keys, unknown: str) -> dict[str, str]:
    """Map each key that applies to a signature, which changes when its value's meaning does.

    A margin, for example, means something else once the effect is a ratio and not a difference.
    """
    known, test = with_defaults(catalogue, keys | {unknown: ""}), inner_test(catalogue, keys)
    effect, alternative = example_effect(catalogue, keys, [unknown]), known.get("alternative")
    scale = effect.label if effect else test.name
    hypothesis = "limit" if alternative in ("non-inferiority", "equivalence") else alternative
    counted = None if test.sizes.groups else terms_of(test, keys).alone  # those with a disease
    found = {}
    for key, parameter in catalogue.parameters.items():
        context: object = ""
        if key in MARGIN_KEYS:
            context = scale, hypothesis
        elif key in (catalogue.aim.key, "beta"):
            context = catalogue.test.conditional if catalogue.aim.is_chance else scale
        elif key in ("better", "direction") or (key in test.parameters and parameter.choices):
            context = test.name
        elif key in catalogue.own or parameter.instead_of:
            context = parameter.help, parameter.optional, key in test.parameters and counted
        if parameter.applies(known):
            found[key] = f"{key} {context}"
    return found | {key: f"{key} " for key in keys if key.startswith(STATED)}
