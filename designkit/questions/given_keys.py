"""A scenario's keys under their standard names, however it spelled or replaced them."""

from collections.abc import Collection, Mapping, Set
from typing import Any

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.names import choice_name
from designkit.contract.placeholders import listed_keys
from designkit.contract.protocol_keys import CHANGES, GROUP_DROPOUTS, REDUCTION_MARGINS
from designkit.contract.values import is_percentage, read_text, read_value
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms


class GivenKeys:
    """One scenario's keys and errors, with the steps that give each key its standard name.

    An inherited key comes from the top of a file, and yields to the scenario's own keys.
    """

    def __init__(self, catalogue: Catalogue, keys: Mapping[str, Any], inherited: Set[str]) -> None:
        self.catalogue = catalogue
        self.given = dict(keys)
        self.inherited = set(inherited)
        self.errors: list[DesignkitError] = []
        self.written_as: dict[str, str] = {}  # the other spelling that gives each key
        self.replaced_by: dict[str, str] = {}  # the alternative key that gives each key
        self.implied: set[str] = set()  # keys that stand in `given`, and follow from a design's key
        # Effects that are only checked, each with the keys that it could replace.
        self.checked: dict[str, tuple[str, ...]] = {}

    def name(self, key: str) -> str:
        """Return the name under which the scenario gave a key: an alternative key, or its own."""
        return self.replaced_by.get(key, key)

    def _refuse(self, message: str, key: str | None = None) -> None:
        """Record an input error about a key, under the name that the scenario gave it."""
        self.errors.append(InvalidInputError(message, key and self.name(key)))

    def _rename(self, key: str, target: str, names: dict[str, str]) -> bool:
        """Move a key's value to ``target``, and note that in ``names``. Return False on a clash.

        If both are given, the scenario's own key overrides an inherited one. Other pairs clash.
        """
        value, is_inherited = self.given.pop(key), key in self.inherited
        if target in self.given and (target in self.inherited) == is_inherited:
            return False
        if target not in self.given or target in self.inherited:
            self.given[target], names[target] = value, key
            if is_inherited:
                self.inherited.add(target)
            else:
                self.inherited.discard(target)
        return True

    def _apply_spellings(self) -> None:
        """Rename keys that were given under another spelling, including ``beta`` and ``sides``."""
        spellings = dict(self.catalogue.spellings)
        if self.catalogue.has(common_keys.BETA):
            spellings["beta"] = "power"
        if self.catalogue.has(common_keys.SIDES) and "sides" in self.given:
            self._translate_sides()
        for other, key in spellings.items():
            if other in self.given and not self._rename(other, key, self.written_as):
                self._refuse(
                    f"{{key {key}}} and {{key {other}}} say the same thing. Drop one.", other
                )

    def _translate_sides(self) -> None:
        """Replace ``sides`` with the ``alternative`` that it means, or refuse a contradiction.

        Under equivalence, the scenario's own ``sides`` is refused too.
        """
        try:
            two = read_value(common_keys.SIDES, self.given.pop("sides")) == "2"
        except InvalidInputError as error:
            self.errors.append(error)
            return
        alternative = choice_name(read_text(self.given.get("alternative")))
        sides_inherited = "sides" in self.inherited
        sides_override = "alternative" in self.inherited and not sides_inherited
        alternative_overrides = sides_inherited and "alternative" not in self.inherited
        agree = alternative.startswith(("two", "2")) == two
        if alternative == "equivalence" and not sides_override:
            if not sides_inherited:
                text = "under equivalence, alpha is each one-sided test's level. Drop {key sides}."
                self._refuse(text, "sides")
        elif not alternative or (not agree and sides_override):
            self.given["alternative"] = "two-sided" if two else "one-sided"
        elif not agree and not alternative_overrides:
            self._refuse(
                f"this contradicts {{key_of alternative}} {alternative}. Drop one.", "sides"
            )

    def _apply_alternative_keys(self, asked: str) -> str:
        """Rename each given alternative key to the key that it replaces, and check margins.

        Return the key to solve for, ``asked``, renamed likewise. An alternative key that lacks a
        key which it needs is an error, or is dropped if it is inherited.
        """
        declared = self.catalogue.alternative_keys
        alternative_keys = {k: x for k, x in declared.items() if k not in GROUP_DROPOUTS}
        for key in (key for key in alternative_keys if key in self.given or key == asked):
            instead = alternative_keys[key]
            missing = [other for other in instead.needs if other not in (*self.given, asked)]
            if missing and key in self.inherited and key != asked:
                del self.given[key]
            elif missing:
                self._refuse(f"this needs {listed_keys(missing)}. Add it.", key)
            if key in self.given:
                self._replace(key, instead.key)
        if asked in alternative_keys:
            key = alternative_keys[asked].key
            is_own = key in self.given and key not in self.inherited
            if not is_own and key not in self.catalogue.size_keys:
                self.replaced_by[key] = asked
            asked = key
        self._apply_margin_rules()
        return asked

    def _replace(self, key: str, target: str) -> None:
        """Move the value of an alternative key to ``target``, the key that it replaces.

        If both are given, a second effect is kept in ``checked``, to be compared with the first.
        Any other pair is an error.
        """
        value = self.given[key]
        if self._rename(key, target, self.replaced_by):
            return
        if self.catalogue.parameters[key].role == "effect" and not isinstance(value, Mapping):
            self.checked[key] = (self.name(target),)
        else:
            self._refuse(
                f"{listed_keys([self.name(target), key])} say the same thing. Drop one.", key
            )

    def _add_implied_keys(self, asked: str | None) -> None:
        """Count as given each key that a design's key implies, unless it is given or solved for.

        An inherited value yields to the scenario's own key of the design.
        """
        for key, rule in self.catalogue.implying_keys.items():
            yields = rule.key in self.inherited and key not in self.inherited
            if key in self.given and rule.key != asked and (rule.key not in self.given or yields):
                self.given[rule.key], self.replaced_by[rule.key] = None, key
                self.implied.add(rule.key)

    def _apply_margin_rules(self) -> None:
        """Set ``alternative: less`` if the margin is a reduction to exceed, such as reduction0.

        Record an error if the scenario gives another alternative, or if it gives a margin as a
        percentage beside a relative change, where that is ambiguous.
        """
        changes = [key for key in CHANGES if key in (*self.replaced_by.values(), *self.checked)]
        key = self.name("margin")
        if key in REDUCTION_MARGINS:
            written = choice_name(read_text(self.given.get("alternative")))
            gives_way = "alternative" in self.inherited and "margin" not in self.inherited
            if written not in ("", "less", "one-sided") and not gives_way:
                text = (
                    "this is tested on one side. {Use alternative: less}, and give {key alpha} for "
                    "that side: 0.025 for a 95% interval."
                )
                self.errors.append(InvalidInputError(text, self.name(key)))
            self.given["alternative"] = "less"
        elif changes and is_percentage(self.given.get("margin")):
            text = (
                f"beside {{key {changes[0]}}}, a percentage could mean several things. Write the "
                f"margin "
                "as a number; or, for a reduction that must be exceeded, write {key reduction0}."
            )
            self.errors.append(InvalidInputError(text, "margin"))

    def _set_aside_redundant_effects(self, forms: Forms) -> None:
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
                self.replaced_by.pop(key, None)


def _stem(key: str) -> str:
    """Return a key without its trailing digits, so that p1 and p2 both give p."""
    return key.rstrip("0123456789")


def _form_for(key: str, kept: Collection[str], forms: Forms) -> tuple[str, ...]:
    """Return the longest form that consists of ``key`` and some of the ``kept`` keys, or ()."""
    fitting = (form for form in forms.ordered if key in form and {*form} <= {key, *kept})
    return max(fitting, key=len, default=())
