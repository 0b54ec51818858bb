"""The keys of conditional power, derived from those of its endpoint."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array

SEEN, PLANNED = "_interim", "_planned"
SE, SPLIT = "se_interim", ("events1_interim", "events2_interim")
_EFFECT_ROLES = ("effect", "baseline")
# Optional keys that were added to an endpoint, and still describe the study at a look.
_OF_THE_COURSE = ("dropout_hazard1", "dropout_hazard2", "accrual_time", "follow_up")
_SD = re.compile(r"sd(\d|_\w+)?")

Form = tuple[str, ...]


@attrs.frozen(eq=False, slots=False)
class EndpointKeys:
    endpoint: Any
    parameters: Mapping[str, Any]
    forms: tuple[Form, ...]
    first_forms: int  # how many of them the endpoint had at first
    sizes: Any

    @classmethod
    def of(cls, endpoint: Any) -> "EndpointKeys":
        abilities = dk.abilities(endpoint)
        declared = abilities.parameters
        first, added = (
            [form.split() for form in x] for x in (abilities.forms or ("",), abilities.added_forms)
        )
        in_forms = {key for form in (*first, *added) for key in form}
        always = [
            key
            for key, parameter in declared.items()
            if key not in in_forms and parameter.default is None and not parameter.optional
        ]
        # Pilot data and other extras of a design say nothing at an interim look.
        extras = {k for k, p in declared.items() if p.kind != "number" or (p.added and not p.role)}
        first, added = (
            [[*form, *always] for form in forms if not extras & {*form}] for forms in (first, added)
        )
        used = {key for form in (*first, *added) for key in form}
        for key, parameter in declared.items():
            has_default = parameter.default is not None and parameter.kind != "flag"
            has_default |= parameter.kind == "choice"
            describes = has_default or (key in _OF_THE_COURSE and parameter.optional)
            if describes and (not parameter.when or used & set(parameter.when)):
                used.add(key)
        for key, parameter in declared.items():
            if parameter.instead_of and parameter.instead_of.key in used:
                used |= {key, *parameter.instead_of.needs}
        kept = {key: parameter for key, parameter in declared.items() if key in used}
        return cls(endpoint, kept, tuple(map(tuple, (*first, *added))), len(first), abilities.sizes)

    def having(self, *roles: str) -> list[str]:
        return [key for key, p in self.parameters.items() if p.role in roles and not p.instead_of]

    @property
    def size_keys(self) -> list[str]:
        """Where there are events, subjects do not tell how far a study has come."""
        keys = [parameter.name for parameter in self.sizes.parameters() if parameter.role]
        return ["events"] if "events" in keys else keys

    def _is_free(self, key: str) -> bool:
        """An endpoint's own key of this name is kept."""
        return not {key, key.removesuffix(SEEN)} & self.parameters.keys()

    @cached_property
    def spreads(self) -> list[str]:
        """The keys that are standard deviations."""
        plain = (key for key, p in self.parameters.items() if p.kind == "number" and not p.role)
        return [key for key in plain if _SD.fullmatch(key) and key + SEEN not in self.parameters]

    @property
    def takes_se(self) -> bool:
        return self._is_free(SE)

    @property
    def takes_split(self) -> bool:
        counts_events = self.size_keys == ["events"] and "hazard_ratio" in self.having("effect")
        return counts_events and all(map(self._is_free, SPLIT))

    def counts_events_in(self, key: str) -> bool:
        """Whether this key is a group's rate of events."""
        parameter, kind = self.parameters[key], dk.abilities(self.endpoint).outcome_kind
        return kind == "count" and parameter.above == 0 and parameter.null is None

    @cached_property
    def examples(self) -> dict[Form, dk.Effect]:
        """Each form's effect, with its keys at their examples."""
        effects = {}
        for form in self.forms:
            test = self.endpoint(**{key: self._typical(key) for key in form})
            if effect := dk.effect_of(test):
                effects[form] = effect
        return effects

    def _typical(self, key: str) -> Any:
        parameter = self.parameters[key]
        return (
            np.float64(parameter.typical()) if parameter.kind == "number" else parameter.typical()
        )

    def keys_of_effect(self, form: Form) -> Form:
        """The key that is the form's effect, or the two whose difference or ratio it is.

        There are none where the effect follows from a model, as a rank test's does from a shift.
        """
        effect = self.examples.get(form)
        if effect is None:
            return ()
        values = {k: self._typical(k) for k in form if self.parameters[k].kind == "number"}
        own = self.split(form)[0]
        found: dict[Form, Any] = {(key,): values[key] for key in own}
        for key, other in ((key, other) for key in own for other in values if other != key):
            x, y = values[key], values[other]
            found[key, other] = (x / y, y / x) if effect.ratio and x * y else x - y
        return next((k for k, x in found.items() if np.isclose(x, effect.value).any()), ())

    def takes_se_with(self, seen: Collection[str]) -> bool:
        """Whether these observed keys give the effect on the scale of its standard error."""
        fitting = (form for form in self.forms if {*seen} <= {*form})
        return self.takes_se and any(map(self.keys_of_effect, fitting))

    @cached_property
    def effect_labels(self) -> dict[str, str]:
        """For each key that is an effect by itself, the label of that effect."""
        alone = ((self.keys_of_effect(form), effect) for form, effect in self.examples.items())
        return {keys[0]: x.label for keys, x in alone if len(keys) == 1 and not x.unsigned}

    def fields(self) -> dict[str, Any]:
        found = {k: attrs.evolve(p, role=None, null=None) for k, p in self.parameters.items()}
        for key in self.having(*_EFFECT_ROLES):
            planned = self.parameters[key]
            observed = f"observed {planned.label.removeprefix('true ')}"
            found[key + SEEN] = attrs.evolve(
                planned,
                help=observed,
                observed=True,
                null=None,
                spellings=tuple(other + SEEN for other in planned.spellings),
            )
            if self.counts_events_in(key):  # it may be seen to be 0, which is refused with a remedy
                found[key + SEEN] = attrs.evolve(found[key + SEEN], above=None, at_least=0)
        for key, parameter in self.parameters.items():
            if callable(parameter.default) and self.spreads:
                found[key] = attrs.evolve(found[key], default=self._by_any_sd(parameter.default))
        for key in self.spreads:
            planned = self.parameters[key]
            found[key + SEEN] = attrs.evolve(
                planned,
                help=f"observed {planned.label}",
                default=None,
                optional=not any(key in form for form in self.forms),
                example=planned.typical(),
                spellings=(),
                added=True,
                observed=True,
            )
        for size in self.sizes.parameters():
            if size.name in self.size_keys:
                whole = attrs.evolve(size, role=None, optional=True)
                found[size.name + SEEN] = attrs.evolve(
                    whole,
                    help=f"{size.label}, at the interim look",
                    at_least=1,
                    example=50,
                    observed=True,
                )
                found[size.name + PLANNED] = attrs.evolve(
                    whole, help=f"{size.label} as first planned, for re-estimation", example=100
                )
        return {key: parameter.field() for key, parameter in found.items()} | self._results()

    def as_observed(self, identities: Iterable[dk.Identity]) -> Iterator[dk.Identity]:
        """For the observed keys. A planned SD or control value stands in where none was seen."""
        effects, others = self.having("effect"), (*self.having("baseline"), *self.spreads)
        for identity in identities:
            names = (identity.key, *identity.sources.split())
            for seen in ((*effects, *others), effects):
                key, *sources = (name + SEEN * (name in seen) for name in names)
                planned = (name + SEEN for name in names if name in others and name not in seen)
                unless = " ".join([identity.unless, *planned])
                yield dk.Identity(key, " ".join(sources), identity.value, unless)

    def _by_any_sd(self, default: Callable[[Mapping[str, Any]], Any]) -> Any:
        """A default that follows the planned SDs, as Welch's test does, or else the observed."""

        def with_observed(given: Mapping[str, Any]) -> Any:
            seen = {key: True for key in self.spreads if key + SEEN in given}
            return default(given if given.keys() & self.spreads else {**given, **seen})

        return with_observed

    def _results(self) -> dict[str, Any]:
        """What the real analysis found, for which the endpoint has no key of its own."""
        found = {}
        if self.takes_se:
            distances = (abs(x.distance_from(x.null)) for x in self.examples.values())
            found[SE] = dk.number(
                "standard error, of the observed effect (of its logarithm, for a ratio)",
                above=0,
                example=float(f"{next(distances, 0) / 2:.2g}") or 1,
                added=True,
                observed=True,
            )
        groups = zip(SPLIT, ("treatment", "control"), (20, 30), strict=True)
        for key, group, example in groups if self.takes_split else ():
            found[key] = dk.number(
                f"number of {group} events, at the interim look; for rare events",
                at_least=0,
                whole=True,
                example=example,
                added=True,
                observed=True,
            )
        return found

    def split(self, form: Form) -> tuple[list[str], list[str], set[str]]:
        """A form's effect keys, its baseline keys, and the rest."""
        effects, baselines = ([k for k in form if k in self.having(role)] for role in _EFFECT_ROLES)
        return effects, baselines, set(form) - {*effects, *baselines}

    @property
    def at_first(self) -> "EndpointKeys":
        return attrs.evolve(self, forms=self.forms[: self.first_forms])

    def build(self, values: Mapping[str, Any], *, in_units: bool = False) -> tuple[Any, list[str]]:
        """The endpoint from the values that make up one form, and the form's keys.

        Keys that are missing take their examples, and an effect is none: then only ratios of
        information are used. ``in_units`` prefers the first form to a shorter, standardised one.
        """
        in_forms = {key for form in self.forms for key in form}
        given = values.keys() & in_forms
        effects = given & set(self.having("effect"))
        fitting = [form for form in self.forms if effects <= set(form)]
        form = min(fitting, key=lambda each: (len(set(each) - given), len(given - set(each))))
        if not effects:
            form = min(
                fitting, key=lambda each: (len(given - set(each)), 0 if in_units else len(each))
            )
        chosen = {key: values.get(key, self.parameters[key].typical()) for key in form}
        for key in () if effects else {*form} & {*self.having("effect")}:
            like_control = chosen.get(key.removesuffix("1") + "2", chosen[key])
            none = self.parameters[key].null
            chosen[key] = like_control if none is None else np.float64(none)
        fields = dk.abilities(self.endpoint).fields
        rest = {key: x for key, x in values.items() if key not in in_forms and key in fields}
        return self.endpoint(**chosen, **rest), list(form)

    def is_complete(self, values: Collection[str]) -> bool:
        """Whether these are all the keys of some form, but for its effect."""
        effects = self.having("effect")
        forms = (form for form in self.forms if len(form) > 1 and not self.split(form)[1])
        return any(all(key in values or key in effects for key in form) for form in forms)

    def near(self, test: Any, effect: Array) -> Any:
        """The endpoint with this effect, by one secant step: exact where its key is linear."""
        key = next(key for key in self.having("effect") if getattr(test, key) is not None)
        start = getattr(test, key)
        step = 1e-4 * np.where(start == 0, 1, start)
        here, there = (dk.effect_of(attrs.evolve(test, **{key: x})) for x in (start, start + step))
        assert here and there, "an endpoint without an effect is refused"
        share = (effect - here.value) / (there.value - here.value)
        return attrs.evolve(test, **{key: start + share * step})

    def needs_baseline(self, effects: set[str]) -> bool:
        """Whether every form that these keys can complete has a baseline."""
        splits = (self.split(form) for form in self.forms if effects <= set(form))
        return all(baselines for own, baselines, _ in splits if set(own) <= effects)
