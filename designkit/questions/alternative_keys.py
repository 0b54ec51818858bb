"""Alternative keys, which replace other keys, and effects that are given redundantly."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.names import choice_name
from designkit.contract.protocol_keys import CHANGES, GROUP_DROPOUTS, REDUCTION_MARGINS
from designkit.contract.values import is_percentage, read_text
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms


@attrs.define
class AlternativeKeys:
    """Renames each alternative key to the key that it replaces, while a question is built.

    ``given``, ``inherited`` and ``errors`` are the builder's own, and are changed in place.
    """

    catalogue: Catalogue
    given: dict[str, Any]
    inherited: set[str]
    errors: list[Any]
    names: dict[str, str] = attrs.field(factory=dict)  # the alternative key that gives each key
    # Effects that are only checked, each with the keys that it could replace.
    checked: dict[str, tuple[str, ...]] = attrs.field(factory=dict)

    def name(self, key: str) -> str:
        """Return the name under which the scenario gave a key: an alternative key, or its own."""
        return self.names.get(key, key)

    def translate(self, asked: str) -> str:
        """Rename the given alternative keys, and return the key that ``asked`` stands for."""
        declared = self.catalogue.alternative_keys
        alternative_keys = {k: x for k, x in declared.items() if k not in GROUP_DROPOUTS}
        for key in (key for key in alternative_keys if key in self.given or key == asked):
            instead = alternative_keys[key]
            missing = [other for other in instead.needs if other not in (*self.given, asked)]
            if missing and key in self.inherited and key != asked:
                del self.given[key]
            elif missing:
                self._refuse(f"this needs {listed(missing)}. Add it.", key)
            if key in self.given:
                self._store_as(key, instead.key)
        if asked in alternative_keys:
            key = alternative_keys[asked].key
            if key not in self.catalogue.size_keys and (
                key not in self.given or key in self.inherited
            ):
                self.names[key] = asked
            asked = key
        self._apply_margin_rules()
        return asked

    def _refuse(self, message: str, key: str) -> None:
        """Record an input error about a key."""
        self.errors.append(InvalidInputError(message, key))

    def _store_as(self, key: str, target: str) -> None:
        """Move an alternative key's value to ``target``, the key that it replaces.

        If both are given, a scenario's own key overrides an inherited one. Otherwise a second
        effect is only checked, and any other pair is refused.
        """
        value, is_inherited = self.given.pop(key), key in self.inherited
        if target in self.given and (target in self.inherited) == is_inherited:
            if self.catalogue.parameters[key].role == "effect" and not isinstance(value, Mapping):
                self.checked[key] = (self.name(target),)
            else:
                self._refuse(f"{self.name(target)} and {key} say the same thing. Drop one.", key)
        elif target not in self.given or target in self.inherited:
            self.given[target], self.names[target] = value, key
            if is_inherited:
                self.inherited.add(target)
            else:
                self.inherited.discard(target)

    def _apply_margin_rules(self) -> None:
        """Make the test one-sided under a least reduction, and refuse an ambiguous % margin."""
        changes = [key for key in CHANGES if key in (*self.names.values(), *self.checked)]
        key = self.name("margin")
        if key in REDUCTION_MARGINS:
            written = choice_name(read_text(self.given.get("alternative")))
            gives_way = "alternative" in self.inherited and "margin" not in self.inherited
            if written not in ("", "less", "one-sided") and not gives_way:
                text = (
                    "this is tested on one side. Drop alternative and sides, and give alpha for "
                    "that side: 0.025 for a 95% interval."
                )
                self._refuse(text, key)
            self.given["alternative"] = "less"
        elif changes and is_percentage(self.given.get("margin")):
            text = (
                f"beside {changes[0]}, a percentage could mean several things. Write the margin "
                "as a number; or, for a reduction that must be exceeded, write reduction0."
            )
            self._refuse(text, "margin")

    def set_aside_redundant_effects(self, forms: Forms) -> None:
        """Move effects that are given beyond one complete form from ``given`` to ``checked``."""
        present, parameters = self.given.keys() & forms.keys, self.catalogue.parameters
        if any(isinstance(self.given[key], Mapping) for key in present):
            return
        baselines = {_stem(key) for key in forms.keys if parameters[key].role == "baseline"}
        effects = {key for key in present if parameters[key].role == "effect"}
        contrasts = {key for key in effects if _stem(key) not in baselines}
        whole = [form for form in forms.ordered if present - contrasts <= {*form} <= present]
        if not whole:
            return
        kept = min(whole, key=lambda form: (len(contrasts.intersection(form)), -len(form)))
        others = {key: _form_for(key, kept, forms) for key in sorted(present.difference(kept))}
        if all(form and effects.intersection(kept).difference(form) for form in others.values()):
            for key, form in others.items():
                self.checked[self.name(key)] = tuple(self.name(x) for x in kept if x not in form)
                del self.given[key]
                self.names.pop(key, None)


def _stem(key: str) -> str:
    """Return a key without its trailing digits, so that p1 and p2 both give p."""
    return key.rstrip("0123456789")


def _form_for(key: str, kept: Collection[str], forms: Forms) -> tuple[str, ...]:
    """Return the longest form that consists of ``key`` and some of the ``kept`` keys, or ()."""
    fitting = (form for form in forms.ordered if key in form and {*form} <= {key, *kept})
    return max(fitting, key=len, default=())
