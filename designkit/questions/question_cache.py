"""Building a scenario's question, cached for all scenarios that differ only in numbers."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, UnknownKeyError
from designkit.contract.names import key_name
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.time_units import split_unit
from designkit.contract.values import DecimalMark, is_percentage, read_text
from designkit.questions.builder import QuestionBuilder
from designkit.questions.question import Question, is_choice, minds_percent_sign
from designkit.questions.unusable_keys import intended_aim, intended_key
from designkit.registry.catalogue import Catalogue, find_catalogue

_QUESTIONS: dict[Any, Question] = {}
_PROSE = common_keys.FREE_TEXT - {common_keys.STILL_EXAMPLES, *common_keys.UNITS}


def ask(
    catalogue: Catalogue,
    written: Mapping[str, Any],
    inherited: frozenset[str],
    mark: DecimalMark = None,
) -> Question:
    """Return the question that a scenario's keys ask, with any errors in its ``errors``.

    A question without errors is cached for every scenario that differs only in its numbers.
    """
    parts = [_cache_key_part(catalogue.parameter(key), raw) for key, raw in written.items()]
    cache_key = (catalogue, tuple(written), tuple(parts), inherited, mark)
    if question := _QUESTIONS.get(cache_key):
        return question
    question = _build_question(catalogue, written, inherited, mark)
    if len(question.errors) > 1:
        return _without_follow_on_errors(question, written, inherited, mark)
    if not question.errors:
        if len(_QUESTIONS) > 4096:
            _QUESTIONS.clear()
        _QUESTIONS[cache_key] = question
    return question


def _without_follow_on_errors(
    question: Question, written: Mapping[str, Any], inherited: frozenset[str], mark: DecimalMark
) -> Question:
    """Return the question without the errors that correcting its misspelt keys would remove.

    If that gives the scenario another aim or design, its other keys get the advice for that one.
    """
    misspelt = [error for error in question.errors if isinstance(error, UnknownKeyError)]
    meant = {str(each.key): intended_key(question.catalogue, str(each.key)) for each in misspelt}
    meant = {key: right for key, right in meant.items() if right and right not in written}
    unusable = [x.key for x in question.errors if x.key in written and x.key not in meant]
    meant |= intended_aim(question.catalogue, map(str, unusable), written)
    corrected = {meant.get(key) or key: value for key, value in written.items()}
    try:
        catalogue = find_catalogue(corrected, inherited)
        left = _build_question(catalogue, corrected, inherited, mark).errors
    except DesignkitError:
        return question
    if catalogue is not question.catalogue:
        own = [x for x in question.errors if x.key in meant]
        others = [x for x in left if x.key in written and x.key not in meant]
        in_order = sorted([*own, *others], key=lambda x: [*written].index(str(x.key)))
        return attrs.evolve(question, errors=tuple(in_order))
    keys = {error.key for error in left} | meant.keys()
    return attrs.evolve(question, errors=tuple(x for x in question.errors if x.key in keys))


def _cache_key_part(parameter: Parameter | None, raw: Any) -> str | None:
    """Return a value's part of the cache key, or None if the question does not depend on it."""
    if parameter is None or (parameter.name in _PROSE and parameter.kind == "text"):
        return None
    if parameter.kind == "number" and not is_choice(parameter, raw):
        return "%" if is_percentage(raw) and minds_percent_sign(parameter) else split_unit(raw)[1]
    exact = raw.tolist() if hasattr(raw, "tolist") else raw
    return f"{type(raw)} {exact!r} {getattr(raw, 'duplicates', '')}"


def _build_question(
    catalogue: Catalogue, written: Mapping[str, Any], inherited: frozenset[str], mark: DecimalMark
) -> Question:
    """Build a scenario's question, without the cache.

    Inherited keys that belong only to added forms are ignored if the scenario is complete without
    them, so that adding a form does not change the meaning of an existing file.
    """
    every = (catalogue.size_forms, *catalogue.forms)
    if inherited and any(forms.original_count < len(forms.ordered) for forms in every):
        added = {key for forms in every for key in forms.keys - forms.original.keys}
        newer = {key for key in written if catalogue.spellings.get(key, key) in added}
        if newer <= inherited and read_text(written.get("solve")) not in added:
            older = {key: value for key, value in written.items() if key not in newer}
            original = tuple(forms.original for forms in every)
            builder = QuestionBuilder(catalogue, older, inherited, original, added, mark)
            question = builder.question(redundant_effects=False)
            if not question.errors:
                return question
    catalogue = _with_sizing_keys(catalogue, written, inherited)
    return QuestionBuilder(catalogue, written, inherited, every, set(), mark).question()


def _with_sizing_keys(
    catalogue: Catalogue, written: Mapping[str, Any], inherited: frozenset[str]
) -> Catalogue:
    """Return the catalogue with the test's applicable ``sizing_keys`` as alternative keys.

    Such a key, for example an accrual rate, gives the size only beside the keys that it needs. They
    must all be inherited, or all be the scenario's own.
    """
    asked = key_name(read_text(written.get("solve")))
    for key, instead in getattr(catalogue.test.declared, "sizing_keys", {}).items():
        keys = {key, *instead.needs}
        together = len({x in inherited and x != asked for x in keys}) == 1
        is_usable = key in catalogue.parameters and instead.key in catalogue.alternative_keys
        if together and is_usable and keys <= {*written, asked}:
            catalogue = _with_alternative_key(catalogue, key, instead)
    return catalogue


@cache
def _with_alternative_key(catalogue: Catalogue, key: str, instead: InsteadOf) -> Catalogue:
    """Return a cached copy of the catalogue in which ``key`` replaces another key."""
    parameter = attrs.evolve(catalogue.parameters[key], instead_of=instead)
    return attrs.evolve(catalogue, parameters={**catalogue.parameters, key: parameter})
