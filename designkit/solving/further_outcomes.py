"""The study of each further outcome that a design's key names."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import Abilities, DesignAbilities, abilities_of
from designkit.contract.effects import benefit_side, effect_of
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.events import Events, EventsInOneGroup, with_expected_events
from designkit.contract.records import Effect, Notice
from designkit.contract.sample import Sample
from designkit.contract.trial import Trial
from designkit.questions.sides import Sides
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms
from designkit.registry.outcome_keys import outcome_design_keys, subject_keys, without_prefix
from designkit.solving.study import Study

_NAMED_KEY = re.compile(r"(\{[Kk]ey\w* |(?<![\w{])(?=\w+: ))(\w+)")  # as {key sd}, or sd: 12


def with_further_outcomes(first: Study, catalogue: Catalogue, known: Mapping[str, Any]) -> Study:
    """Return the study with its further outcomes, from the values and choices that are known."""
    studies = {"": first}
    for key in catalogue.outcomes:
        studies[key] = _outcome_study(key, catalogue, known, studies)
    return first.with_outcomes({key: studies[key] for key in catalogue.outcomes})


def _outcome_study(
    key: str, catalogue: Catalogue, known: Mapping[str, Any], earlier: Mapping[str, Study]
) -> Study:
    """Build a further outcome's study: the same subjects and designs, with its own test.

    Raise `InvalidInputError` if it lacks a key, such as its probability of an event.
    """
    first, own_catalogue = earlier[""], catalogue.outcomes[key]
    abilities, own = own_catalogue.test, without_prefix(key, known)
    values, inherited = {k: x for k, x in own.items() if k in abilities.fields}, list[str]()
    if donor := catalogue.donors.get(key):
        values, inherited = _with_timeline(key, abilities, values, earlier[donor.key].given_test)
    if "dropout" in known and "dropout" in {*abilities.fields} - {*abilities.parameters}:
        values["dropout"] = known["dropout"]
    test = abilities.declared(**values)
    sample = _subjects(key, catalogue, known, first, whole=abilities.sawtoothed(test))
    if isinstance(own_catalogue.sizes, Events):
        if (expected := with_expected_events(sample, test)) is None:
            text = "this outcome needs its chance of an event. Add its survival and its follow-up."
            raise InvalidInputError(text, key)
        sample = expected
    elif isinstance(own_catalogue.sizes, EventsInOneGroup):
        if (chance := own_catalogue.sizes.chance) not in own:
            raise InvalidInputError(f"this outcome needs {key}_{chance}. Add it.", key)
        sample = sample.with_events(sample.subjects * own[chance])
    sides = _sides(key, own_catalogue, own, effect_of(test), first.trial)
    tails = 2 if sides.alternative == "two-sided" else 1
    hypothesis = sides.hypothesis({"alpha": first.trial.tail_alpha * tails} | own, effect_of(test))
    solved = first.trial.solved
    if solved in own_catalogue.parameters.keys() - {*catalogue.size_keys, "n", "power"}:
        solved = f"first_{solved}"  # the unknown is another outcome's key of that name
    trial = first.trial.but(
        sample=sample, hypothesis=hypothesis, solved=solved.removeprefix(f"{key}_"), see=None
    )
    test = abilities_of(test).at_size(test, trial) or test
    layers = []
    for layer in first.layers:
        if key not in layer[0].parameters and not layer[0].owns_power:
            design, shared = _own_design(key, catalogue, own, *layer)
            layers.append((layer[0], design))
            inherited += shared
    study = Study.of(test, tuple(layers), trial, effect_of(test), 0.0)
    return attrs.evolve(study, inherited=tuple(inherited))


def _subjects(
    key: str, catalogue: Catalogue, known: Mapping[str, Any], first: Study, *, whole: bool
) -> Sample:
    """Return the first outcome's sample without its events, for a further outcome to share.

    A study that is sized in events has whole subjects only once its size is found. Until then they
    follow from the events, and are rounded only with ``whole``. Raise `InvalidInputError` if the
    number of subjects is unknown.
    """
    sample, sizes = first.trial.sample, catalogue.sizes
    if not sample.subjects_known:
        text = (
            "this outcome needs the number of subjects. Give the first one a timeline, or its "
            "chance of an event."
        )
        raise InvalidInputError(text, key)
    groups = [group._replace(events=None) for group in sample.groups]
    if isinstance(sizes, Events):
        settled = {**(sizes.settle(dict(known), None, first.given_test) if whole else {}), **known}
        if settled.keys() >= {*sizes.groups}:
            groups = list(Sample.of(*(settled[name] for name in sizes.groups)).groups)
    counts = {name: count for name, count in sample.counts.items() if name != "events"}
    return sample.with_groups(*groups)._replace(counts=counts)


def _sides(
    key: str, catalogue: Catalogue, own: Mapping[str, Any], effect: Effect | None, first: Trial
) -> Sides:
    """Return a further outcome's `Sides`, choosing the side for "one-sided" and non-inferiority.

    Raise `InvalidInputError` if it lacks a margin or a side of benefit that it needs.
    """
    sides = Sides.of(catalogue, own)
    for name, instead in catalogue.alternative_keys.items():
        if name in own and first.solved == f"{key}_{instead.key}":  # a reduction is solved as one
            sides = attrs.evolve(sides, usual=instead.side)
    has_limits = "margin" in own or own.keys() >= {"margin_lower", "margin_upper"}
    if sides.alternative == "equivalence" and not has_limits:
        raise InvalidInputError(f"equivalence needs {key}_margin. Add it.", f"{key}_alternative")
    if sides.written == "non-inferiority":
        better = sides.better or (effect.better if effect else 0.0)
        if not (better and "margin" in own):
            text = f"non-inferiority needs {key}_margin and {key}_better. Give both."
            raise InvalidInputError(text, f"{key}_alternative")
        return sides.toward(better)
    if sides.alternative == "one-sided":
        either = attrs.evolve(sides, alternative="two-sided")
        trial = first.but(hypothesis=either.hypothesis({"alpha": first.alpha, **own}, effect))
        side = benefit_side(effect, trial) if effect else 0.0
        # A trial has one side. Rows that differ raise here, and are then solved separately.
        return sides.toward(np.unique(np.where(side == 0, trial.side, side)).item())
    return sides


def _with_timeline(
    key: str, test: Abilities, own: Mapping[str, Any], donor: Any
) -> tuple[dict[str, Any], list[str]]:
    """Return a test's values with the timeline inherited from ``donor``, and the inherited keys.

    The keys in one entry of ``subject_keys`` are inherited together, or not at all.
    """
    groups = (x.split() for x in test.subject_keys if own.keys().isdisjoint(x.split()))
    offered = {name: getattr(donor, name, None) for name in chain.from_iterable(groups)}
    values = _completed(key, test, own, offered)
    in_forms = Forms.of(test.forms, test.added_forms).keys
    if values.keys().isdisjoint(subject_keys(test) & in_forms):  # its own form has no timeline
        values = _completed(key, test, own, {})
    return values, _taken_over(test, values, offered)


def _own_design(
    key: str, catalogue: Catalogue, own: Mapping[str, Any], abilities: DesignAbilities, design: Any
) -> tuple[Any, list[str]]:
    """Return the design with a further outcome's own keys, and the keys shared with the first."""
    names = [
        x for x in outcome_design_keys(abilities) if catalogue.owners.get(f"{key}_{x}") is abilities
    ]
    given = {name: own[name] for name in names if name in own}
    values = offered = {name: getattr(design, name) for name in abilities.parameters}
    if given:
        of_subjects = {x: offered[x] for x in subject_keys(abilities)}
        kept = {x: offered[x] for x in _taken_over(abilities, of_subjects, of_subjects)}
        values = _completed(key, abilities, kept | given, offered)
    # A design may also read keys of the test, such as its method.
    of_tests = {*catalogue.test.parameters, *catalogue.outcomes[key].test.parameters}
    changes = {name: own.get(name) for name in of_tests.intersection(abilities.fields)}
    changes |= {name: values.get(name) for name in abilities.parameters}
    shared = {name: offered[name] for name in names if name not in given}
    return attrs.evolve(design, **changes), _taken_over(abilities, values, shared)


def _taken_over(
    plugin: Abilities, values: Mapping[str, Any], offered: Mapping[str, Any]
) -> list[str]:
    """Return the offered keys that are among the values, unless they only have their default."""
    taken = (name for name, x in offered.items() if x is not None and name in values)
    return [x for x in taken if np.any(np.not_equal(values[x], plugin.parameters[x].default))]


def _completed(
    key: str, plugin: Abilities, own: Mapping[str, Any], offered: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a plugin's values for one outcome: its ``own``, filled in from ``offered``.

    Offered values, and then defaults, are added where they fit a form. Raise `InvalidInputError` if
    the keys conflict, or a form is still incomplete.
    """
    forms, values = Forms.of(plugin.forms, plugin.added_forms), dict(own)
    if forms.ordered and not forms.holding({*own}):
        raise forms.conflict([*own], lambda x: x if x in subject_keys(plugin) else f"{key}_{x}")
    defaults = {
        k: x.default for k, x in plugin.parameters.items() if isinstance(x.default, int | float)
    }
    for name, value in (*offered.items(), *defaults.items()):
        fits = name not in forms.keys or forms.holding({*values, name})
        is_wanted = name in offered or name in forms.keys | subject_keys(plugin)
        if value is not None and fits and is_wanted and name in plugin.parameters:
            values.setdefault(name, value)
    if forms.ordered and (gap := forms.gaps({*values}, set())[0]):
        raise InvalidInputError(f"this needs {listed(f'{key}_{x}' for x in gap)}. Add it.", key)
    return values


def outcome_errors(
    key: str, catalogue: Catalogue, known: Mapping[str, Any], first: Study
) -> Iterator[Notice]:
    """Yield the errors of a further outcome, under its prefixed keys."""
    own, study = without_prefix(key, known), first.outcomes[key]
    paired = {bool(each.abilities.within_subjects(each.test)) for each in (first, study)}
    text = "one outcome compares groups, and the other compares within subjects. Name another test."
    yield Notice(len(paired) > 1 and len(study.trial.sample.groups) == 2, text, key)
    sides = Sides.of(catalogue.outcomes[key], own)
    for notice in chain(sides.errors(own, study.effect), study.errors()):
        blamed = f"{key}_{notice.key}" if f"{key}_{notice.key}" in catalogue.parameters else key
        yield attrs.evolve(_for_own_keys(key, catalogue, notice), key=blamed)


def _with_own_keys(key: str, catalogue: Catalogue, text: str) -> str:
    """Return a text in which each placeholder of a key, or change of one, names this outcome's."""

    def prefixed(match: re.Match[str]) -> str:
        is_own = f"{key}_{match[2]}" in catalogue.parameters
        return f"{match[1]}{key}_{match[2]}" if is_own else match[0]

    return _NAMED_KEY.sub(prefixed, text)


def _prefixed(key: str, choices: Mapping[str, str]) -> dict[str, str]:
    """Return the choices with the outcome's prefix on their keys, as in ``second_method``."""
    return {f"{key}_{name}": word for name, word in choices.items()}


def _for_own_keys(key: str, catalogue: Catalogue, notice: Notice) -> Notice:
    """Return a notice of one outcome's study, with that outcome's prefix on the keys it names."""
    is_own = notice.key != "alpha" and f"{key}_{notice.key}" in catalogue.parameters
    return attrs.evolve(
        notice,
        text=_with_own_keys(key, catalogue, notice.text),
        key=f"{key}_{notice.key}" if is_own else notice.key,
        remedy=_with_own_keys(key, catalogue, notice.remedy),
        instead=[_prefixed(key, each) for each in notice.instead],
        sharper=_prefixed(key, notice.sharper),
    )


def of_outcome(key: str, catalogue: Catalogue, notice: Notice) -> Notice:
    """Return a warning of one outcome's study, so that it names that outcome and its keys.

    If the warning is about a key of this outcome, but its remedy has no placeholder to take the
    prefix, a sentence gives the prefix. A doubt's remedy is about the size, which has none.
    """
    own = _for_own_keys(key, catalogue, notice)
    lacks_prefix = own.key != notice.key and own.remedy == notice.remedy
    if notice.remedy and lacks_prefix and not notice.doubt:
        own = attrs.evolve(own, remedy=f"{own.remedy} This outcome's keys start with {key}_.")
    return attrs.evolve(own, text=_about_outcome(key.replace("_", " "), own))


def of_first_outcome(notice: Notice) -> Notice:
    """Return the notice with its text marked as being about the first outcome."""
    return attrs.evolve(notice, text=_about_outcome("first", notice))


def _about_outcome(name: str, notice: Notice) -> str:
    """Return the notice's text, starting with "For the <name> outcome".

    A doubt's power or level is that of the outcome tested alone, and the text says so.
    """
    has_figure = not notice.values.keys().isdisjoint(("claimed", "better", "level"))
    alone = ", if tested alone at the full level" if notice.doubt and has_figure else ""
    return f"For the {name} outcome{alone}: {notice.text}"


def outcome_warnings(key: str, catalogue: Catalogue, first: Study) -> Iterator[Notice]:
    """Yield a further outcome's warnings, and state the keys that it inherits from others.

    A design's warning that the first outcome has already is left out.
    """
    study = first.outcomes[key]
    said = {(x.text, x.kind) for x in first.warnings() if np.all(x.where) and not x.values}
    of_designs = (x.warnings(design, study.test, study.trial) or () for x, design in study.layers)
    repeated = said & {(x.text, x.kind) for x in chain.from_iterable(of_designs)}
    for notice in study.warnings():
        if notice.sharper or (notice.text, notice.kind) not in repeated:
            yield of_outcome(key, catalogue, notice)
    text = "Its estimates are taken as known, so no interval for the power allows for them."
    has_range = bool(study.abilities.plausible_range(study.test))
    yield of_outcome(key, catalogue, Notice(has_range, text, kind="assumption"))
    donor = catalogue.donors.get(key)
    timeline = [name for name in study.inherited if donor and name in donor.inherited]
    of_design = [name for name in study.inherited if name not in timeline]
    for names, source in ((timeline, donor and donor.key), (of_design, "")):
        if names:
            text = (
                f"The {key.replace('_', ' ')} outcome is taken to share "
                f"{listed(f'{{key {name}}}' for name in names)} with the {source or 'first'}."
            )
            own = listed((f"{{key {key}_{name}}}" for name in names), "or")
            remedy = f"If it does not, give {own}."
            yield Notice(True, text, kind="assumption", remedy=remedy)
