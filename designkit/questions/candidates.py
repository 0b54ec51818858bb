"""What a key or a word that the scenario cannot use may stand for, found by its words."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from designkit.contract.errors import DesignkitError, InvalidInputError, listed
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter
from designkit.contract.values import read_text
from designkit.questions.other_catalogues import (
    further_stacks,
    other_aims,
    stack_refusal,
    tests_that_fit,
)
from designkit.questions.other_names import advice_on
from designkit.questions.similar_keys import could_take, likeness, most_specific_choices
from designkit.registry.catalogue import Catalogue, find_catalogue
from designkit.registry.plugins import registry
from designkit.registry.search import search
from designkit.registry.stack import design_names

_MOST_HINTS = 3  # suggestions in one message
_USUAL = ("power", "alpha", "sides", "alternative", "margin", "ratio", "dropout")  # of the core
_LEAST_LIKENESS = 0.22  # about one word in three
_LEAST_ELSEWHERE = 0.45  # for a key that takes another design or aim
_NEEDED = 1.5  # a key that is needed is likelier to be meant,
_ELSEWHERE = 0.65  # and one that takes other changes too is less likely
_RUNNER_UP = 0.75  # the share of the best score that another key needs to be shown


class Candidate(NamedTuple):
    """A key that the user may have meant, with any design or aim that it needs, in words."""

    parameter: Parameter
    needs: str = ""
    likeness: float = 0.0


def candidates(
    catalogue: Catalogue, key: str, value: Any, given: Mapping[str, Any], missing: list[str]
) -> list[Candidate]:
    """Return the few keys that are nearest in meaning to a written one, and could take its value.

    They are the scenario's own, or those of a design or an aim that it could have.
    """
    needed = set(missing)
    for forms in catalogue.forms:
        if needed & forms.keys:  # any of its forms may be the one that is meant
            needed.update(*forms.holding(set(given)))
    scores: dict[Candidate, float] = {}
    for parameter, needs, _ in _every_candidate(catalogue, given):
        name = parameter.name
        fit = likeness(key, parameter, is_needed=name in needed)
        is_alike = fit >= (_LEAST_ELSEWHERE if needs else _LEAST_LIKENESS)
        if is_alike and name not in given and could_take(parameter, value):
            is_ready = not needs and _is_compatible(catalogue, name, given)
            factor = _NEEDED if name in needed else 1 if is_ready else _ELSEWHERE
            scores[Candidate(parameter, needs, fit)] = factor * fit
    ranked = sorted(scores, key=lambda each: -scores[each])[:_MOST_HINTS]
    return [each for each in ranked if scores[each] >= _RUNNER_UP * scores[ranked[0]]]


def _is_compatible(catalogue: Catalogue, key: str, given: Mapping[str, Any]) -> bool:
    """Return whether this key could be added without conflicting with the given keys."""
    return all(forms.holding({*given, key}) for forms in catalogue.forms)


def _every_candidate(catalogue: Catalogue, given: Mapping[str, Any]) -> Iterator[Candidate]:
    """Yield the scenario's keys, and then those that another aim or one more design would add."""
    yield from (Candidate(p) for p in catalogue.parameters.values() if not p.is_setting)
    aims = [] if catalogue.aim.key in given else other_aims(catalogue)
    others = [(x, f"with {x.aim.key} as the target") for x in aims]
    stacks = (x for x in further_stacks(catalogue) if not stack_refusal(x, given))
    others += [(x, f"with design: {x.design_name}") for x in stacks]
    seen = set(catalogue.parameters)
    for other, needs in others:
        for key, parameter in other.parameters.items():
            if key not in seen and not key.startswith(tuple(other.outcomes)):
                seen.add(key)
                yield Candidate(parameter, "in place of power" if key == other.aim.key else needs)


def candidates_in_words(found: list[Candidate]) -> str:
    """Return a sentence that offers these keys, each with its help, or "" if there are none."""
    offered = []
    for parameter, needs, _ in found:
        choices = f": {listed(parameter.choices, 'or')}" if parameter.kind == "choice" else ""
        meaning = parameter.help.split("; by default")[0] + choices
        offer = f"{parameter.name} ({meaning})"
        offered.append(f"{offer}, {needs}" if needs else offer)
    return f"It may be {'; or '.join(offered)}." if offered else ""


def open_keys(catalogue: Catalogue, value: Any, given: Mapping[str, Any]) -> list[str]:
    """Return the keys, not yet given, that could take this value, for a hint to list.

    The plugins' own keys come first, then the usual keys of the core, and then alternative keys.
    """
    declared = catalogue.parameters
    keys = [
        key
        for key, parameter in declared.items()
        if key not in given
        and not parameter.is_setting
        and (key in catalogue.owners or key in _USUAL or key in catalogue.size_keys[:2])
        and parameter.applies(given)
        and could_take(parameter, value)
        and _is_compatible(catalogue, key, given)
    ]
    return sorted(keys, key=lambda x: (bool(declared[x].instead_of), x not in catalogue.owners))


def choice_hint(catalogue: Catalogue, word: str, key: str = "") -> str:
    """Return a hint such as "For Welch, write method: welch.", or "" if no choice fits.

    ``key`` is the key under which the word was written. Its own choices are tried first.
    """
    own = [catalogue.parameters[key]] if key in catalogue.parameters else []
    # Another outcome's choice would not mend this one's.
    apart = tuple(f"{name}_" for name in catalogue.outcomes if not key.startswith(f"{name}_"))
    others = [x for name, x in catalogue.parameters.items() if not name.startswith(apart)]
    if key == "alternative":  # `sides` only restates it, so would be refused too
        others = [x for x in others if x.name != "sides"]
    if key.startswith(tuple(f"{name}_" for name in catalogue.outcomes)):
        others = [x for x in others if catalogue.owners.get(x.name) is catalogue.owners.get(key)]
    settings = _choice_settings(word, own) or _choice_settings(word, others)
    return f"For {word}, write {'; or '.join(settings)}." if settings else ""


def method_hint(catalogue: Catalogue, word: str, *, elsewhere: bool = False) -> str:
    """Return a hint on how to ask for the test or design that a word names, or "".

    The hint may instead say that no plugin has the method, or that the scenario has it already.
    With ``elsewhere``, it names only plugins that the scenario does not have.
    """
    matches, lacking, is_complete = search(word, registry().usable())
    if lacking and is_complete and not elsewhere:
        return f"No installed plugin has a method for {listed(lacking)}."
    own = [each.name for each in (catalogue.test, *catalogue.designs)]
    present = [x for x in matches if x.plugin.name in own]
    # Another test is another outcome, so it is never offered only for the hypothesis that it has.
    matches = [x for x in matches if x in present or "alternative" not in x.keys]
    if not is_complete or not 0 < len(matches) <= _MOST_HINTS or (present and elsewhere):
        return ""
    if present and not present[0].choices():
        keys = f", with {listed(present[0].keys)}" if present[0].keys else ""
        remedy = "Give that in place of this line." if keys else "Drop this line."
        return f"That is part of {present[0].plugin.name}{keys}. {remedy}"
    if present:
        return f"For {word}, write {listed(present[0].choices())}."
    ways = (
        ", with ".join([x.in_words(), *_choice_settings(word, x.plugin.parameters.values())[:1]])
        for x in matches
    )
    return f"For {word}, write {'; or '.join(ways)}."


def _choice_settings(word: str, parameters: Iterable[Parameter]) -> list[str]:
    """Return "key: choice" for each of these keys that has a choice which a word may mean."""
    found = {p.name: choices for p in parameters if (choices := most_specific_choices(word, p))}
    exact = {key: x for key, x in found.items() if choice_name(word) in map(choice_name, x)}
    return [f"{key}: {listed(x, 'or')}" for key, x in (exact or found).items()][:_MOST_HINTS]


def _choice_of_method(word: str) -> str:
    """Return a hint with the one plugin that a word names and its matching choice, or ""."""
    matches = search(word, registry().usable()).matches if word else []
    if len(matches) != 1:
        return ""
    settings = _choice_settings(word, matches[0].plugin.parameters.values())
    return f"For {word}, write {matches[0].in_words()}, with {settings[0]}." if settings else ""


def with_other_keys_in_mind(error: DesignkitError, written: Mapping[str, Any]) -> DesignkitError:
    """Add hints from the scenario's other keys to an error for a bad test or design.

    The keys may fit a few tests, and an unknown design may be a choice of one of the test's keys.
    Any other error is returned unchanged.
    """
    if type(error) is not InvalidInputError:
        return error
    designs = design_names(read_text(written.get("design")))
    unknown = [name for name in designs if name and not registry().owners("design", name)]
    if error.key == "test":
        names = listed((test.name for test in tests_that_fit(written.keys())), "or")
        fit = names and f"Your other keys fit {{spec test:|the test}} {names}."
        kept = dict.fromkeys(map(_choice_of_method, [read_text(written.get("test")), *unknown]))
        return InvalidInputError(" ".join(filter(None, [error.template, fit, *kept])), "test")
    if error.key != "design" or not unknown:
        return error
    try:
        catalogue = find_catalogue({key: x for key, x in written.items() if key != "design"})
    except DesignkitError:
        return error
    advice = advice_on(catalogue, key_name(unknown[0]))
    hint = choice_hint(catalogue, unknown[0]) or (advice and f"Drop it. {advice}")
    hint = hint or method_hint(catalogue, unknown[0])
    if hint:
        return InvalidInputError(f"there is no design called {unknown[0]}. {hint}", "design")
    if search(unknown[0], registry().usable()).matches:
        return error
    return InvalidInputError(f"{error.template} A plain study needs no design.", "design")
