"""What a scenario asks: which keys count, which take defaults, and which is the unknown."""

from collections.abc import Mapping
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, InvalidInputError, listed, nearest
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter, parameters_of
from designkit.reading.values import read_text, read_value
from designkit.solving.catalogue import Catalogue, Forms, vocabulary
from designkit.solving.registry import registry

_SIZE = "the size"
_OTHER_TOOLS = {"d": "effect_size", "sigma": "sd", "hr": "hazard_ratio", "nobs": "n"}
_MARGIN_FORMS = Forms.of(("margin", "margin_lower margin_upper"))


@attrs.frozen(eq=False)
class Question:
    """What scenarios with the same keys and choices have in common."""

    catalogue: Catalogue
    unknown: str  # "power", the layout's name for the size, one group's key, or any numeric key
    is_size: bool
    numeric: tuple[str, ...]  # keys whose numbers differ by scenario
    text: tuple[str, ...]
    words: Mapping[str, Any]  # choices, flags and lists, with their defaults
    numeric_defaults: Mapping[str, float]
    defaults: tuple[str, ...]
    errors: tuple[DesignkitError, ...]


def is_word(parameter: Parameter, raw: Any) -> bool:
    """Whether a value belongs to a scenario's shape rather than to its numbers."""
    if parameter.kind == "number":
        return bool(parameter.choices) and choice_name(str(raw)) in parameter.choices
    return parameter.kind != "text"


def ask(catalogue: Catalogue, written: Mapping[str, Any], inherited: frozenset[str]) -> Question:
    return _Asker(catalogue, written, inherited).question()


class _Asker:
    def __init__(
        self, catalogue: Catalogue, written: Mapping[str, Any], inherited: frozenset[str]
    ) -> None:
        self.catalogue = catalogue
        self.given = dict(written)
        self.inherited = inherited
        self.errors: list[DesignkitError] = []
        self.words: dict[str, Any] = {}
        self.defaults: dict[str, Any] = {}
        self.all_forms = (catalogue.size_forms, *catalogue.forms, _MARGIN_FORMS)

    def question(self) -> Question:
        misspelt = self._drop_foreign_keys()
        asked = self._asked_for()
        self._drop_overridden(asked)
        self._read_words()
        self._add_defaults(asked)
        conflicts = [f.conflict(list(self.given)) for f in self.all_forms if not self._fits(f)]
        self.errors += conflicts
        unknown = asked or "power"
        # A misspelt key is also a missing one; saying both would mislead.
        if not misspelt and not conflicts and not any(e.key == "solve" for e in self.errors):
            unknown = self._settle_unknown(asked)
        return self._finish(unknown)

    def _refuse(self, message: str, key: str | None = None) -> None:
        self.errors.append(InvalidInputError(message, key))

    def _fits(self, forms: Forms) -> bool:
        return bool(forms.holding(set(self.given)))

    def _drop_foreign_keys(self) -> bool:
        foreign = [key for key in self.given if self.catalogue.parameter(key) is None]
        for key in foreign:
            del self.given[key]
            if key not in self.inherited:
                self._refuse(foreign_key_message(self.catalogue, key), key)
        return any(key not in self.inherited for key in foreign)

    def _asked_for(self) -> str | None:
        """The key that `solve` names, with any name for the whole size as _SIZE."""
        if "solve" not in self.given:
            return None
        key, catalogue = key_name(read_text(self.given["solve"])), self.catalogue
        groups = catalogue.sizes.groups
        if key in groups and any(other in self.given for other in groups if other != key):
            return key
        if key in ("n", "size", *catalogue.size_keys):
            return _SIZE
        numeric = [name for name, p in catalogue.parameters.items() if p.kind == "number"]
        if key in numeric:
            return key
        close = nearest(key, numeric)
        remedy = f"Did you mean {close}?" if close else f"Use {listed(numeric, 'or')}."
        self._refuse(f"{key} is not a numeric key of {catalogue.title}. {remedy}", "solve")
        return None

    def _drop_overridden(self, asked: str | None) -> None:
        """An inherited key gives way to the unknown, and to the scenario's own spelling."""
        unknowns = self.catalogue.size_keys if asked == _SIZE else [asked] if asked else []
        own = {key for key in self.given if key not in self.inherited}
        chosen = own | (set() if asked == _SIZE else set(unknowns))
        for key in list(self.given):
            if key in unknowns and key in own:
                self._refuse("this is both given and solved for. Drop it, or change solve.", key)
            clashes = any(key in f.keys and not f.holding(chosen | {key}) for f in self.all_forms)
            if key in unknowns or (key not in own and clashes):
                del self.given[key]
        if "ratio" in self.inherited and getattr(self.catalogue.sizes, "each", None) in own:
            self.given.pop("ratio", None)

    def _read_words(self) -> None:
        for key, raw in list(self.given.items()):
            parameter = self.catalogue.parameter(key)
            if parameter is None or not is_word(parameter, raw):
                continue
            try:
                as_choice = parameter.kind == "number"
                self.words[key] = choice_name(raw) if as_choice else read_value(parameter, raw)
            except InvalidInputError as error:
                del self.given[key]
                if not (key == "method" and key in self.inherited):  # another test's method
                    self.errors.append(error)

    def _add_defaults(self, asked: str | None) -> None:
        """Fill in defaults, and drop or refuse keys that these choices make idle."""
        unreadable = {error.key for error in self.errors}
        known = dict.fromkeys([*self.given, *filter(None, [asked])], True) | self.words
        ordered = sorted(self.catalogue.parameters.values(), key=lambda p: bool(p.when))
        for parameter in ordered:
            key = parameter.name
            if not parameter.applies(known):
                own = key == asked or (key in self.given and key not in self.inherited)
                if own and not unreadable & set(parameter.when):
                    self._refuse(f"this applies only with {parameter.condition_in_words()}.", key)
                for mapping in (self.given, self.words, known):
                    mapping.pop(key, None)
            elif key not in known and all(
                key not in forms.keys or forms.holding({*known, key}) for forms in self.all_forms
            ):
                default = parameter.default
                value = default(known) if callable(default) else default
                if value is not None:
                    self.defaults[key] = known[key] = value

    def _settle_unknown(self, asked: str | None) -> str:
        present = set(self.given) | ({asked} if asked and asked != _SIZE else set())
        for forms in self.all_forms:
            if not forms.holding(present):
                self.errors.append(forms.conflict([*self.given, str(asked)]))
                return "power"
        left_out = self._left_out(present, asked)
        if asked is not None:
            for key in left_out:
                self._refuse(self._missing_message(key, f" to solve for {asked}"))
            return asked
        if len(left_out) == 1:
            return left_out[0]
        if self.errors and not left_out:
            return "power"
        if left_out:
            self._refuse(
                f"{listed(left_out)} are left out, and only one can be solved for. "
                f"Give all but one{self._size_hint() if _SIZE in left_out else ''}."
            )
        elif "power" in self.inherited and not self._inherits_size_or_effect():
            del self.given["power"]
        else:
            self._refuse(
                "size, power and effect are all given, so nothing is left to solve. "
                "Leave one out, or name another key with solve."
            )
        return "power"

    def _inherits_size_or_effect(self) -> bool:
        deciding = self.catalogue.with_role("size") + self.catalogue.with_role("effect")
        return any(key in self.inherited and key in self.given for key in deciding)

    def _size_hint(self) -> str:
        return f" (the size as {listed(self.catalogue.size_keys[:2], 'or')})"

    def _missing_message(self, key: str, purpose: str) -> str:
        return f"{key} is needed{purpose}. Add it{self._size_hint() if key == _SIZE else ''}."

    def _left_out(self, present: set[str], asked: str | None) -> list[str]:
        """Missing keys that could be the unknown. Other missing keys are refused here."""
        catalogue = self.catalogue
        has_size = asked == _SIZE or present & set(catalogue.size_keys)
        left_out = ([] if has_size else [_SIZE]) + ([] if "power" in present else ["power"])
        in_forms = {key for forms in self.all_forms for key in forms.keys} | {"power"}
        known = dict.fromkeys(present, True) | self.words | self.defaults
        for key, parameter in catalogue.parameters.items():
            needed = not (parameter.optional or key in in_forms or key in known)
            if needed and parameter.applies(known):
                if parameter.role in ("effect", "size"):
                    left_out.append(key)
                else:
                    self._refuse(f"this is missing: the {parameter.label}. Add it.", key)
        for forms in catalogue.forms:
            left_out += self._gap_in(forms, present, could_solve=not asked and not left_out)
        has_limits = [] in _MARGIN_FORMS.gaps(present, set(self.defaults))
        if known.get("alternative") == "equivalence" and not has_limits:
            self._refuse("equivalence needs margin, or both margin_lower and margin_upper.")
        return left_out

    def _gap_in(self, forms: Forms, present: set[str], *, could_solve: bool) -> list[str]:
        gaps = forms.gaps(present, set(self.defaults))
        if not gaps[0]:
            return []
        roles = {key: self.catalogue.parameters[key].role for key in forms.keys}
        single = [gap for gap in gaps if len(gap) == 1 and roles[gap[0]] in ("effect", "baseline")]
        if single and (could_solve or roles[single[0][0]] == "effect"):
            return single[0]
        needs: list[list[str]] = []
        for gap in gaps:
            if could_solve:  # the effect may be the unknown, so ask only for the rest
                gap = [key for key in gap if roles[key] != "effect"] or gap
            if not any(set(earlier) <= set(gap) for earlier in needs):
                needs.append(gap)
        choices = "; or ".join(listed(need) for need in needs[:3])
        self._refuse(f"{self.catalogue.title} needs more. Add {choices}.")
        return []

    def _finish(self, unknown: str) -> Question:
        catalogue = self.catalogue
        is_size = unknown == _SIZE or unknown in catalogue.sizes.groups
        if is_size and unknown != _SIZE:
            self.defaults.pop("ratio", None)
        if is_size or unknown == "power":
            self.words.pop("direction", None)
        if self.words.get("ratio") and unknown != _SIZE and catalogue.sizes.total not in self.given:
            total = catalogue.sizes.total
            self._refuse(f"optimal needs the size left out, or given as {total}.", "ratio")
        kinds = {key: p.kind for key in self.given if (p := catalogue.parameter(key))}
        numeric = {
            key: float(value)
            for key, value in self.defaults.items()
            if catalogue.parameters[key].kind == "number"
        }
        return Question(
            catalogue=catalogue,
            unknown=catalogue.sizes.unknown if unknown == _SIZE else unknown,
            is_size=is_size,
            numeric=tuple(k for k in kinds if kinds[k] == "number" and k not in self.words),
            text=tuple(key for key in kinds if key in common_keys.FREE_TEXT),
            words=self.words | {k: v for k, v in self.defaults.items() if k not in numeric},
            numeric_defaults=numeric,
            defaults=tuple(self.defaults),
            errors=tuple(self.errors),
        )


def foreign_key_message(catalogue: Catalogue, key: str) -> str:

    keys = catalogue.parameters
    if key == "n" and "n_per_group" in keys:
        return "this is ambiguous with more than one group. Write n_per_group or n_total."
    close = nearest(_OTHER_TOOLS.get(key, key), keys)
    hint = f"Did you mean {close}?" if close else ""
    hint = hint or f"`designkit describe {catalogue.test.name}` lists the keys."
    if key not in vocabulary():
        return f"there is no such key. {hint}"
    for design in registry().classes("design"):
        layout = getattr(design, "sizes", None)
        sizes = [p.name for p in layout.parameters() if p.role] if layout else []
        if key in (*parameters_of(design), *sizes):
            hint = f"It goes with design: {design.name}."  # type: ignore[attr-defined]
    if key.startswith("n") and "n" not in keys:
        hint = f"Give the size as {listed(catalogue.size_keys, 'or')}."
    return f"{catalogue.title} cannot use this key. {hint}"
