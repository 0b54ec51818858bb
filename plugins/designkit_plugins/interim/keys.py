"""The keys of conditional power, derived from those of its endpoint."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array

SEEN, PLANNED = "_interim", "_planned"
_EFFECT_ROLES = ("effect", "baseline")


@attrs.frozen(eq=False)
class EndpointKeys:
    endpoint: Any
    parameters: Mapping[str, Any]
    forms: tuple[tuple[str, ...], ...]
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
            if has_default and (not parameter.when or used & set(parameter.when)):
                used.add(key)
        kept = {key: parameter for key, parameter in declared.items() if key in used}
        return cls(endpoint, kept, tuple(map(tuple, (*first, *added))), len(first), abilities.sizes)

    def having(self, *roles: str) -> list[str]:
        return [key for key, parameter in self.parameters.items() if parameter.role in roles]

    @property
    def size_keys(self) -> list[str]:
        """Where there are events, subjects do not tell how far a study has come."""
        keys = [parameter.name for parameter in self.sizes.parameters() if parameter.role]
        return ["events"] if "events" in keys else keys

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
        return {key: parameter.field() for key, parameter in found.items()}

    def _split(self, form: tuple[str, ...]) -> tuple[list[str], list[str], set[str]]:
        """A form's effect keys, its baseline keys, and the rest."""
        effects, baselines = ([k for k in form if k in self.having(role)] for role in _EFFECT_ROLES)
        return effects, baselines, set(form) - {*effects, *baselines}

    @property
    def at_first(self) -> "EndpointKeys":
        return attrs.evolve(self, forms=self.forms[: self.first_forms])

    def combined_forms(self) -> tuple[str, ...]:
        """A plan, whole or without its effect, with either a z or an observed effect."""
        with_z, with_estimate = [], []
        for form in self.forms:
            _, baselines, rest = self._split(form)
            for plan in (form, *([*sorted(rest), *some] for some in _subsets(baselines))):
                with_z.append([*plan, "z_interim"])
                with_estimate += [[*plan, *seen] for seen in self._observations(rest, set(plan))]
        forms = (*with_z, ["z_interim"], *with_estimate)
        return tuple({frozenset(form): " ".join(form) for form in forms}.values())

    def _observations(self, rest: set[str], plan: set[str]) -> Iterator[list[str]]:
        for form in self.forms:
            effects, baselines, its_rest = self._split(form)
            moves_reference = len(effects) > 1 and not self.having("baseline")
            if its_rest == rest and effects and not moves_reference:
                yield [key + SEEN for key in (*effects, *baselines)]
                if set(baselines) <= plan:
                    yield [key + SEEN for key in effects]

    def build(self, values: Mapping[str, Any]) -> tuple[Any, list[str]]:
        """The endpoint from the values that make up one form, and the form's keys.

        Keys that are missing take their examples, and an effect is none: then only ratios of
        information are used.
        """
        in_forms = {key for form in self.forms for key in form}
        given = values.keys() & in_forms
        effects = given & set(self.having("effect"))
        fitting = [form for form in self.forms if effects <= set(form)]
        form = min(fitting, key=lambda each: (len(set(each) - given), len(given - set(each))))
        if not effects:
            form = min(fitting, key=lambda each: (len(given - set(each)), len(each)))
        chosen = {key: values.get(key, self.parameters[key].typical()) for key in form}
        for key in () if effects else {*form} & {*self.having("effect")}:
            like_control = chosen.get(key.removesuffix("1") + "2", chosen[key])
            none = self.parameters[key].null
            chosen[key] = like_control if none is None else np.float64(none)
        fields = dk.abilities(self.endpoint).fields
        rest = {key: x for key, x in values.items() if key not in in_forms and key in fields}
        return self.endpoint(**chosen, **rest), list(form)

    def is_complete(self, values: Mapping[str, Any]) -> bool:
        """Whether these are all the keys of some form, but for its effect."""
        effects = self.having("effect")
        forms = (form for form in self.forms if len(form) > 1 and not self._split(form)[1])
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
        splits = (self._split(form) for form in self.forms if effects <= set(form))
        return all(baselines for own, baselines, _ in splits if set(own) <= effects)


def _subsets(keys: list[str]) -> Iterator[tuple[str, ...]]:
    for count in range(len(keys) + 1):
        yield from combinations(keys, count)
