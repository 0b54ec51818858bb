"""The keys of conditional power, derived from those of its endpoint.

The endpoint is the test that the trial will be analysed by. A form is a set of keys that is enough
to describe it.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.shared.effects import effect_of

OBSERVED, PLANNED = "_interim", "_planned"
SE, SPLIT = "se_interim", ("events1_interim", "events2_interim")
# Optional keys of an endpoint that still describe the trial at an interim analysis.
_TIMELINE_KEYS = ("dropout_hazard1", "dropout_hazard2", "accrual_time", "follow_up")
_MOST_STEPS = 12
_SD = re.compile(r"sd(\d|_\w+)?")

Form = tuple[str, ...]


@attrs.frozen(eq=False, slots=False)
class EndpointKeys:
    """The keys and forms of an endpoint that apply at an interim analysis."""

    endpoint: Any
    parameters: Mapping[str, Any]
    forms: tuple[Form, ...]
    original_form_count: int  # those before the endpoint's `added_forms`
    sizes: Any

    @classmethod
    def of(cls, endpoint: Any) -> "EndpointKeys":
        """Select the keys and forms of a test class that an interim analysis can use."""
        abilities = dk.abilities(endpoint)
        declared = abilities.parameters
        first = [form.split() for form in abilities.forms or ("",)]
        added = [form.split() for form in abilities.added_forms]
        in_forms = {key for form in (*first, *added) for key in form}
        always = [
            key
            for key, parameter in declared.items()
            if key not in in_forms and parameter.default is None and not parameter.optional
        ]
        # Pilot data and other extras of a design say nothing at an interim look.
        extras = {k for k, p in declared.items() if p.kind != "number" or (p.added and not p.role)}
        if issubclass(endpoint, Counted):  # a standardised effect gives no counts to go on from
            extras.add("effect_size")
        first = [[*form, *always] for form in first if extras.isdisjoint(form)]
        added = [[*form, *always] for form in added if extras.isdisjoint(form)]
        used = {key for form in (*first, *added) for key in form}
        for key, parameter in declared.items():
            has_default = parameter.default is not None and parameter.kind != "flag"
            has_default |= parameter.kind == "choice"
            describes = has_default or (key in _TIMELINE_KEYS and parameter.optional)
            if describes and (not parameter.when or used & set(parameter.when)):
                used.add(key)
        for key, parameter in declared.items():
            if parameter.instead_of and parameter.instead_of.key in used:
                used |= {key, *parameter.instead_of.needs}
        kept = {key: parameter for key, parameter in declared.items() if key in used}
        return cls(endpoint, kept, tuple(map(tuple, (*first, *added))), len(first), abilities.sizes)

    def with_roles(self, *roles: str) -> list[str]:
        """Return the keys that have any of these roles, leaving out alternative keys."""
        return [key for key, p in self.parameters.items() if p.role in roles and not p.instead_of]

    @property
    def size_keys(self) -> list[str]:
        """The keys that measure the trial's progress: events if it has any, or else its sizes."""
        keys = [parameter.name for parameter in self.sizes.parameters() if parameter.role]
        return ["events"] if "events" in keys else keys

    def _is_free(self, key: str) -> bool:
        """Return whether the endpoint has no key of this name, with or without `_interim`."""
        return not {key, key.removesuffix(OBSERVED)} & self.parameters.keys()

    @cached_property
    def sd_keys(self) -> list[str]:
        """The endpoint's standard deviation keys that have no observed key of their own."""
        plain = (key for key, p in self.parameters.items() if p.kind == "number" and not p.role)
        return [
            key for key in plain if _SD.fullmatch(key) and key + OBSERVED not in self.parameters
        ]

    @property
    def takes_se(self) -> bool:
        """Whether `se_interim`, the standard error of the observed effect, can be given."""
        return self._is_free(SE)

    @property
    def takes_split(self) -> bool:
        """Whether the events so far can be given by group."""
        counts_events = self.size_keys == ["events"] and "hazard_ratio" in self.with_roles("effect")
        return counts_events and all(map(self._is_free, SPLIT))

    def counts_events_in(self, key: str) -> bool:
        """Return whether this key is a group's event rate, in a test of counts."""
        parameter, kind = self.parameters[key], dk.abilities(self.endpoint).outcome_kind
        return kind == "count" and parameter.above == 0 and parameter.null is None

    @cached_property
    def examples(self) -> dict[Form, dk.Effect]:
        """The effect of each form, with its keys at their example values."""
        effects = {}
        for form in self.forms:
            test = self.endpoint(**{key: self._typical(key) for key in form})
            if effect := dk.effect_of(test):
                effects[form] = effect
        return effects

    def _typical(self, key: str) -> Any:
        """Return the key's example or default value."""
        value = self.parameters[key].typical()
        return np.float64(value) if self.parameters[key].kind == "number" else value

    def keys_of_effect(self, form: Form) -> Form:
        """Return the key that is the form's effect, or the two whose difference or ratio it is.

        There are none where the effect follows from a model, as a rank test's does from a shift.
        """
        effect = self.examples.get(form)
        if effect is None:
            return ()
        values = {k: self._typical(k) for k in form if self.parameters[k].kind == "number"}
        own = self.split_form(form)[0]
        found: dict[Form, Any] = {(key,): values[key] for key in own}
        for key, other in ((key, other) for key in own for other in values if other != key):
            x, y = values[key], values[other]
            found[key, other] = (x / y, y / x) if effect.ratio and x * y else x - y
        return next((k for k, x in found.items() if np.isclose(x, effect.value).any()), ())

    def takes_se_with(self, seen: Collection[str]) -> bool:
        """Return whether these observed keys give the effect on the scale of `se_interim`."""
        fitting = (form for form in self.forms if {*seen} <= {*form})
        return self.takes_se and any(map(self.keys_of_effect, fitting))

    @cached_property
    def effect_labels(self) -> dict[str, str]:
        """Maps each key that is a signed effect by itself to the label of that effect."""
        alone = ((self.keys_of_effect(form), effect) for form, effect in self.examples.items())
        return {keys[0]: x.label for keys, x in alone if len(keys) == 1 and not x.unsigned}

    def fields(self) -> dict[str, Any]:
        """Return the attrs fields for the planned keys, observed keys and earlier sizes."""
        found = {k: attrs.evolve(p, role=None, null=None) for k, p in self.parameters.items()}
        for key in self.with_roles("effect", "baseline"):
            planned = self.parameters[key]
            observed = f"observed {planned.label_template.removeprefix('true ')}"
            found[key + OBSERVED] = attrs.evolve(
                planned,
                help=observed,
                observed=True,
                null=None,
                spellings=tuple(other + OBSERVED for other in planned.spellings),
            )
            if self.counts_events_in(key):  # an observed 0 gets its own error, with a remedy
                found[key + OBSERVED] = attrs.evolve(found[key + OBSERVED], above=None, at_least=0)
        for key, parameter in self.parameters.items():
            if callable(parameter.default) and self.sd_keys:
                default = partial(self._default_from_any_sd, parameter.default)
                found[key] = attrs.evolve(found[key], default=default)
        for key in self.sd_keys:
            planned = self.parameters[key]
            found[key + OBSERVED] = attrs.evolve(
                planned,
                help=f"observed {planned.label_template}",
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
                found[size.name + OBSERVED] = attrs.evolve(
                    whole,
                    help=f"{size.label}, at the interim look",
                    at_least=1,
                    example=50,
                    observed=True,
                )
                found[size.name + PLANNED] = attrs.evolve(
                    whole, help=f"{size.label} as first planned, for re-estimation", example=100
                )
        fields = {key: parameter.field() for key, parameter in found.items()}
        return fields | self._analysis_fields()

    def as_observed(self, identities: Iterable[dk.Identity]) -> Iterator[dk.Identity]:
        """Yield the endpoint's identities between keys, restated for the `_interim` keys.

        A planned SD or control value is used where no observed one is given.
        """
        effects, others = self.with_roles("effect"), (*self.with_roles("baseline"), *self.sd_keys)
        for identity in identities:
            names = (identity.key, *identity.sources.split())
            for seen in ((*effects, *others), effects):
                key, *sources = (name + OBSERVED if name in seen else name for name in names)
                planned = (name + OBSERVED for name in names if name in others and name not in seen)
                unless = " ".join([identity.unless, *planned])
                yield dk.Identity(key, " ".join(sources), identity.value, unless)

    def _default_from_any_sd(self, default: Callable[..., Any], given: Mapping[str, Any]) -> Any:
        """Return a key's default, counting the observed SDs as given if no planned one is.

        The choice of Welch's test is a default that depends on which SDs are given.
        """
        seen = {key: True for key in self.sd_keys if key + OBSERVED in given}
        return default(given if given.keys() & self.sd_keys else {**given, **seen})

    def _analysis_fields(self) -> dict[str, Any]:
        """Return the fields for `se_interim` and the events by group, where they apply."""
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
        if not self.takes_split:
            return found
        for key, group, example in zip(SPLIT, ("group1", "group2"), (20, 30), strict=True):
            found[key] = dk.number(
                f"number of {{{group} events}}, at the interim look; for rare events",
                at_least=0,
                whole=True,
                example=example,
                added=True,
                observed=True,
            )
        return found

    def split_form(self, form: Form) -> tuple[list[str], list[str], set[str]]:
        """Return a form's effect keys, its baseline keys, and its other keys."""
        effects = [key for key in form if key in self.with_roles("effect")]
        baselines = [key for key in form if key in self.with_roles("baseline")]
        return effects, baselines, set(form) - {*effects, *baselines}

    @property
    def original(self) -> "EndpointKeys":
        """The same keys without the forms that the endpoint lists in `added_forms`."""
        return attrs.evolve(self, forms=self.forms[: self.original_form_count])

    def build(self, values: Mapping[str, Any], *, in_units: bool = False) -> tuple[Any, list[str]]:
        """Build the endpoint from the form that best fits the values, and return it with that form.

        Missing keys take their examples, and a missing effect is null; only ratios of information
        are then used. ``in_units`` prefers the first form to a shorter, standardised one.
        """
        in_forms = {key for form in self.forms for key in form}
        given = values.keys() & in_forms
        effects = given & set(self.with_roles("effect"))
        fitting = [form for form in self.forms if effects <= set(form)]

        def mismatch(form: Form) -> tuple[int, int]:
            """Return a sort key that is lowest for the form that best fits the given keys."""
            missing, unused = len(set(form) - given), len(given - set(form))
            if effects:
                return missing, unused
            return unused, 0 if in_units else len(form)

        form = min(fitting, key=mismatch)
        chosen = {key: values.get(key, self.parameters[key].typical()) for key in form}
        if not effects:
            for key in {*form} & {*self.with_roles("effect")}:
                like_control = chosen.get(key.removesuffix("1") + "2", chosen[key])
                null = self.parameters[key].null
                chosen[key] = like_control if null is None else np.float64(null)
        fields = dk.abilities(self.endpoint).fields
        rest = {key: x for key, x in values.items() if key not in in_forms and key in fields}
        return self.endpoint(**chosen, **rest), list(form)

    def is_complete(self, values: Collection[str]) -> bool:
        """Return whether these keys and an effect would complete a form with no baseline."""
        effects = self.with_roles("effect")
        forms = (form for form in self.forms if len(form) > 1 and not self.split_form(form)[1])
        return any(all(key in values or key in effects for key in form) for form in forms)

    def with_effect_near(self, test: Any, null: Array, distance: Array) -> Any:
        """Return the test with its effect at this distance from the null, by Newton's method.

        The effect is NaN in scenarios where that distance cannot be reached.
        """
        here = effect_of(test)

        def moves_effect(key: str) -> bool:
            """Return whether the effect follows this key; beside `delta`, it does not follow p1."""
            moved = effect_of(attrs.evolve(test, **{key: getattr(test, key) - 1e-4}))
            return bool(np.any(np.abs(moved.value - here.value) > 1e-12))

        given = [key for key in self.with_roles("effect") if getattr(test, key) is not None]
        key = next(filter(moves_effect, given), given[0]) if given[1:] else given[0]
        parameter = self.parameters[key]
        wanted = here.at_distance(null, distance)
        for _ in range(_MOST_STEPS):
            start = getattr(test, key)
            step = 1e-4 * np.where(start == 0, 1, start)
            there = effect_of(attrs.evolve(test, **{key: start + step}))
            moved = start + step * (wanted - here.value) / (there.value - here.value)
            # A step past a bound of the key goes most of the way to that bound.
            inside = start + 0.9 * (np.clip(moved, parameter.low, parameter.high) - start)
            test = attrs.evolve(test, **{key: np.where(parameter.admits(moved), moved, inside)})
            here = effect_of(test)
            if not np.any(missed := np.abs(here.value - wanted) > 1e-9 * np.abs(wanted) + 1e-13):
                return test
        return attrs.evolve(test, **{key: np.where(missed, np.nan, getattr(test, key))})

    def needs_baseline(self, effects: set[str]) -> bool:
        """Return whether every form with just these effect keys also has a baseline key."""
        splits = (self.split_form(form) for form in self.forms if effects <= set(form))
        return all(baselines for own, baselines, _ in splits if set(own) <= effects)
