"""Error messages, with remedies, for keys that a scenario cannot use."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from typing import Any

import attrs

from designkit.contract.abilities import abilities_of, design_abilities
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    UnknownKeyError,
    listed,
    nearest,
)
from designkit.contract.fixed import Fixed
from designkit.contract.names import key_name, same_words
from designkit.contract.parameters import Parameter
from designkit.contract.placeholders import change_placeholder, for_specs
from designkit.contract.protocol_keys import CHANGES, REDUCTION_MARGINS
from designkit.contract.time_units import split_unit
from designkit.contract.values import Unreadable, read_text
from designkit.questions.candidates import (
    candidates,
    candidates_in_words,
    choice_hint,
    method_hint,
    open_keys,
)
from designkit.questions.other_catalogues import (
    further_stacks,
    keys_of,
    other_aims,
    stack_refusal,
    tests_that_fit,
)
from designkit.questions.other_names import NO_TYPOS, advice_on
from designkit.questions.similar_keys import could_take
from designkit.registry.catalogue import Catalogue, vocabulary
from designkit.registry.plugins import registry

_WORDS_FOR_SIZE = ("n", "sample_size", "size", "subjects", "patients", "participants")
_MOST_LISTED = 14
_SURE_LIKENESS = 0.8  # above this, one key of another test is no reason to name that test
_GOOD_LIKENESS = 0.4  # below this, the other keys are listed as well


def inapplicable_key_message(catalogue: Catalogue, parameter: Parameter) -> str:
    """Return the message for a key whose ``when`` condition the scenario does not meet.

    It names only the conditions that this scenario could meet.
    """
    conditions = []
    for key, wanted in parameter.when.items():
        other = catalogue.parameters.get(key)
        if other is None:
            condition = attrs.evolve(parameter, when={key: wanted}).condition_in_words()
            conditions.append(f"with {condition}")
        elif isinstance(wanted, bool):
            conditions.append(f"with {{key {key}}}")
        elif words := [word for word in wanted if word in other.choices]:
            conditions.append(change_placeholder("with", ({key: word} for word in words)))
    advice = advice_on(catalogue, parameter.name)
    if not conditions:
        return f"{catalogue.title} cannot use this key. {advice or 'Drop it.'}"
    return f"this applies only {'; or '.join(conditions)}. {advice}".rstrip()


def unusable_key_errors(
    catalogue: Catalogue,
    unusable: Mapping[str, Any],
    given: Mapping[str, Any],
    missing: Callable[[Iterable[str]], list[str]],
) -> Iterator[DesignkitError]:
    """Yield an error for each key that is not in the scenario's catalogue, with a remedy.

    ``missing`` returns the keys that the scenario would still need, with some more keys given.
    """
    refusals = {key: x for key in unusable if (x := _refusal(catalogue, key, given))}
    yield from (InvalidInputError(reason, key) for key, reason in refusals.items())
    unusable = {key: value for key, value in unusable.items() if key not in refusals}
    remedies = {key: _known_remedy(catalogue, key, x, given) for key, x in unusable.items()}
    unexplained = {key: value for key, value in unusable.items() if not remedies[key]}
    found = {k: candidates(catalogue, k, x, given, missing([])) for k, x in unexplained.items()}
    fits = {key: max((x.likeness for x in each), default=0.0) for key, each in found.items()}
    for key, each in found.items():
        may_be_method = fits[key] < _GOOD_LIKENESS and not _is_known(key)
        is_sure = fits[key] > _SURE_LIKENESS
        remedies[key] = _sentences(
            candidates_in_words(each),
            _other_tests_hint(catalogue, key, {*given, *unusable}, 2 if is_sure else 1),
            method_hint(catalogue, key, elsewhere=True) if may_be_method else "",
        )
    # The keys that are left are listed once, beside the key that has the poorest match.
    if poorest := min(fits, key=fits.__getitem__, default=None):
        likeliest = [each[0] for each in found.values() if each]
        meant = [each.parameter.name for each in likeliest]
        meant += filter(None, (intended_key(catalogue, key) for key in unusable))
        shown = {x.parameter.name for each in found.values() for x in each}
        lacking = [] if any(each.needs for each in likeliest) else missing(meant)
        left = _lacking_in_words(catalogue, [key for key in lacking if key not in shown])
        if fits[poorest] < _GOOD_LIKENESS:
            others = open_keys(catalogue, unusable[poorest], given)
            others = [key for key in others if key not in {*shown, *lacking}]
            left = _sentences(left, _others_in_words(catalogue, others, given))
        remedies[poorest] = _sentences(remedies[poorest], left)
    for key, remedy in remedies.items():
        remedy = remedy or _lacking_in_words(catalogue, missing([])) or _describe_hint(catalogue)
        if _is_known(key):
            yield InvalidInputError(f"{catalogue.title} cannot use this key. {remedy}", key)
        else:
            yield UnknownKeyError(f"there is no such key. {remedy}", key)


def _refusal(catalogue: Catalogue, key: str, given: Mapping[str, Any]) -> str:
    """Return why a plugin refuses this key, or a further outcome cannot have it; or else ""."""
    for plugin in (catalogue.test, *catalogue.designs):
        if reason := plugin.refused_keys.get(key):
            return reason
        for name, parameter in plugin.parameters.items():
            if not (parameter.names_test and key.startswith(f"{name}_")):
                continue
            if name not in given:
                return f"this needs {{key {name}}}, which names that outcome's test. Add it."
            if (shared := key.removeprefix(f"{name}_")) == "sides":
                return f"a further outcome's sides are given by {name}_alternative. Use that."
            is_of_test = catalogue.owners.get(shared) is catalogue.test
            is_of_hypothesis = shared in (*MARGIN_KEYS, "better")
            if shared in catalogue.parameters and not (is_of_test or is_of_hypothesis):
                return (
                    f"the outcomes share one study, so none has its own {{key_label {shared}}}. "
                    f"Drop this."
                )
    return ""


def _is_known(key: str) -> bool:
    """Return whether this is a key of any installed plugin, or a usual word for the size."""
    return key in _WORDS_FOR_SIZE or key in vocabulary()


def _known_remedy(catalogue: Catalogue, key: str, value: Any, given: Mapping[str, Any]) -> str:
    """Return the remedy for an unusable key from its spelling, its value or fixed advice.

    It is "" if a search of similar keys is needed. A value that is a word may name a choice or a
    method, and so may the key itself if its value is yes.
    """
    word = key if read_text(value).lower() in ("yes", "true") else value
    is_text = isinstance(word, str) and not isinstance(word, Unreadable)
    is_word = is_text and any(map(str.isalpha, split_unit(word)[0]))
    suggestion = _suggestion(catalogue, key, value)
    if is_word and not suggestion and (choices := choice_hint(catalogue, word)):
        return choices
    misplaced = _misplaced_key_remedy(catalogue, key, given) if _is_known(key) else ""
    remedy = _sentences(suggestion, misplaced, advice_on(catalogue, key))
    may_be_method = is_word and not catalogue.parameter(key_name(word))  # alpha is a key
    return remedy or (method_hint(catalogue, word) if may_be_method else "")


def intended_key(catalogue: Catalogue, key: str) -> str | None:
    """Return the key of which an unusable one is surely a misspelling, or None."""
    keys = {name: p for name, p in catalogue.parameters.items() if p.kind != "text"}
    if key in vocabulary() or key in NO_TYPOS:  # it has a meaning of its own
        return None
    alike = [x for x, p in keys.items() if same_words(key, x) or same_words(key, p.label)]
    if alike:
        return alike[0] if len(alike) == 1 else None
    return nearest(key, catalogue.parameters) or nearest(key, _keys_of_aims())


def intended_aim(
    catalogue: Catalogue, keys: Iterable[str], written: Mapping[str, Any]
) -> dict[str, str]:
    """Map the first of these keys that most likely stands for another aim to that aim's key."""
    aims = {each.aim.key for each in other_aims(catalogue)}
    for key in (key for key in keys if catalogue.parameter(key) is None):
        found = candidates(catalogue, key, written[key], written, [])
        if found and found[0].parameter.name in aims:
            return {key: found[0].parameter.name}
    return {}


def _suggestion(catalogue: Catalogue, key: str, value: Any) -> str:
    """Return "Did you mean ...?" for a misspelt key, or "" if no key is surely meant.

    The suggested key's label is added, unless its name says enough.
    """
    if not (meant := intended_key(catalogue, key)):
        return ""
    parameter = catalogue.parameters.get(meant) or vocabulary()[meant]
    if parameter.kind == "choice" and not could_take(parameter, value):
        return ""
    label = parameter.label
    is_plain = nearest(key, [meant]) or same_words(meant, label)
    return f"Did you mean {meant}?" if is_plain else f"Did you mean {meant} ({label})?"


def _sentences(*parts: str) -> str:
    """Join the parts that are not empty with spaces."""
    return " ".join(filter(None, parts))


def _labelled(keys: Iterable[Parameter], last: str = "and") -> str:
    """List keys with their labels, as in "sd (standard deviation) and p (proportion)"."""
    return listed((f"{parameter.name} ({parameter.label})" for parameter in keys), last)


def _lacking_in_words(catalogue: Catalogue, keys: list[str]) -> str:
    """Return a sentence that lists these missing keys with their labels, or an empty string."""
    lacking = _labelled(catalogue.parameters[key] for key in keys)
    return f"The study still lacks {lacking}." if keys else ""


def _others_in_words(catalogue: Catalogue, keys: list[str], given: Mapping[str, Any]) -> str:
    """Return sentences that list keys which could be added, and the targets if none is given."""
    others = _labelled(catalogue.parameters[key] for key in keys[:_MOST_LISTED])
    aims = [] if catalogue.aim.key in given else other_aims(catalogue)
    targets = _labelled((each.aim.parameter for each in aims), "or")
    return _sentences(
        others and f"It can also take {others}.",
        targets and f"For an interval, give {targets} in place of power.",
        _describe_hint(catalogue),
    )


def _other_tests_hint(catalogue: Catalogue, key: str, written: Set[str], least: int) -> str:
    """Return a hint that names other tests with this key, or "" if none fits better.

    Such a test must declare at least ``least`` of the written keys.
    """
    fitting = tests_that_fit(written)
    best = [x for x in fitting if key in keys_of(x) and len(keys_of(x).keys() & written) >= least]
    if not best or catalogue.test.name in (test.name for test in fitting):
        return ""
    names = listed((test.name for test in best), "or")
    return f"It is a key of {{spec test:|the test}} {names}, for the {keys_of(best[0])[key].label}."


def _describe_hint(catalogue: Catalogue) -> str:
    """Return a sentence with the `designkit describe` command that lists the keys."""
    design = catalogue.design_name.replace(" ", "")
    setting = f" design={design}" if design != Fixed.name else ""
    return for_specs(f"`designkit describe {catalogue.test.name}{setting}` lists all the keys.")


def _misplaced_key_remedy(catalogue: Catalogue, key: str, given: Mapping[str, Any]) -> str:
    """Return the remedy for a key that belongs to a design, an aim or the core, or else ""."""
    keys = catalogue.parameters
    if key in _WORDS_FOR_SIZE and "n_per_group" in keys:
        return "It is ambiguous with more than one group. Write n_per_group or n_total."
    if key in _WORDS_FOR_SIZE:
        return _size_hint(catalogue)
    describes_its_test = not given.keys().isdisjoint(catalogue.with_role("effect"))
    estimated = catalogue.test.for_estimation
    # Advice for a design that the scenario has comes before one more design.
    is_advised = catalogue.design_name != Fixed.name and advice_on(catalogue, key)
    stacks = [x for x in further_stacks(catalogue) if _is_key_of_design(x, key) and not is_advised]
    refusals = {x.design_name: stack_refusal(x, given) for x in stacks}
    if key == "alpha" and catalogue.aim.hypotheses:
        return "It decides by a rule of its own, and has no significance level. Drop alpha."
    if designs := [name for name, refusal in refusals.items() if not refusal]:
        label = next(x for x in stacks if x.design_name == designs[0]).parameters[key].label
        return (
            f"It goes with {{spec design:|the design}} {listed(designs, 'or')}, for the {label}; "
            f"add {{spec that line|it}}."
        )
    if estimated and key in abilities_of(estimated).parameters and key not in keys:
        return "" if advice_on(catalogue, key) else "It goes with half_width, in place of power."
    as_named = abilities_of(registry().find("test", catalogue.test.name))
    if as_named.for_estimation is catalogue.test.declared and key in as_named.parameters:
        return f"It goes with power, in place of {catalogue.aim.key}; for an interval, drop it."
    if refusals and describes_its_test and not advice_on(catalogue, key):
        return f"It is a key of another design, but {next(iter(refusals.values()))}"
    if key in (*CHANGES, *REDUCTION_MARGINS):
        effects = listed(catalogue.with_role("effect"), "or")
        remedy = f"It is for a test of a ratio. Give the effect itself, as {effects}."
        return remedy if effects else ""
    if vocabulary()[key].role == "size":
        return _size_hint(catalogue)
    if key.startswith("margin") and catalogue.aim.hypotheses:
        return "It tests no margin: its formula holds only against no effect."
    if key in ("power", "beta"):
        return f"It aims at {catalogue.aim.key}, and a study has one target. Drop one."
    if key == "alpha" and "confidence" in keys:
        return f"It aims at {catalogue.aim.key}. In place of alpha, give 1 less it as confidence."
    if not catalogue.aim.hypotheses and key in ("alpha", "alternative", "sides"):
        return f"It aims at {catalogue.aim.key}, and has no hypotheses. Drop {key}."
    if key in ("alternative", "sides"):
        return f"It tests only against no effect, and has no side to choose. Drop {key}."
    aims = [each.aim.key for each in other_aims(catalogue) if key in each.own]
    return f"It goes with {listed(aims, 'or')}, in place of power." if aims else ""


def _is_key_of_design(catalogue: Catalogue, key: str) -> bool:
    """Return whether a catalogue has this key, other than as a count of subjects."""
    parameter = catalogue.parameters.get(key)
    return parameter is not None and (key in catalogue.owners or not key.startswith("n_"))


def _keys_of_aims() -> list[str]:
    """Return the targets and the other keys of every aim."""
    aims = [design_abilities(each) for each in registry().classes("aim")]
    return [key for each in aims if each.aim for key in (each.aim.key, *each.parameters)]


def _size_hint(catalogue: Catalogue) -> str:
    """Return a sentence that lists the keys which can give the size."""
    return f"Give the size as {listed(catalogue.size_keys, 'or')}."
