"""From a scenario's keys to its question, once for all that differ only in their numbers."""

from collections.abc import Mapping
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, UnknownKeyError
from designkit.contract.parameters import Parameter
from designkit.contract.values import DecimalMark, is_percentage, read_text
from designkit.questions.builder import QuestionBuilder
from designkit.questions.foreign_keys import slip_for
from designkit.questions.question import RATIOS, Question, is_choice
from designkit.registry.catalogue import Catalogue, find_catalogue

_ASKED: dict[Any, Question] = {}
_PROSE = common_keys.FREE_TEXT - {common_keys.STILL_EXAMPLES}


def ask(
    catalogue: Catalogue,
    written: Mapping[str, Any],
    inherited: frozenset[str],
    mark: DecimalMark = None,
) -> Question:
    """Scenarios that differ only in their numbers ask the same, so that is worked out once."""
    shape = tuple((key, _shape(catalogue.parameter(key), raw)) for key, raw in written.items())
    place = (catalogue, shape, inherited, mark)
    if question := _ASKED.get(place):
        return question
    question = _ask(catalogue, written, inherited, mark)
    if question.errors[1:]:
        return _without_consequences(question, written, inherited, mark)
    if not question.errors:
        if len(_ASKED) > 4096:
            _ASKED.clear()
        _ASKED[place] = question
    return question


def _without_consequences(
    question: Question, written: Mapping[str, Any], inherited: frozenset[str], mark: DecimalMark
) -> Question:
    """A misspelt key is one fault, so the errors that its right spelling would end are left out."""
    slips = [error for error in question.errors if isinstance(error, UnknownKeyError)]
    meant = {str(each.key): slip_for(question.catalogue, str(each.key)) for each in slips}
    meant = {key: right for key, right in meant.items() if right and right not in written}
    corrected = {meant.get(key) or key: value for key, value in written.items()}
    try:
        left = _ask(find_catalogue(corrected, inherited), corrected, inherited, mark).errors
    except DesignkitError:
        return question
    keys = {error.key for error in left} | meant.keys()
    return attrs.evolve(question, errors=tuple(x for x in question.errors if x.key in keys))


def _shape(parameter: Parameter | None, raw: Any) -> str | None:
    """None for a value on which the question does not depend."""
    if parameter is None or parameter.name in _PROSE:
        return None
    if parameter.kind == "number" and not is_choice(parameter, raw):
        return "%" if parameter.name in RATIOS and is_percentage(raw) else None
    exact = raw.tolist() if hasattr(raw, "tolist") else raw
    return f"{type(raw)} {exact!r} {getattr(raw, 'duplicates', '')}"


def _ask(
    catalogue: Catalogue, written: Mapping[str, Any], inherited: frozenset[str], mark: DecimalMark
) -> Question:
    """No inherited key leads to an added form, where the scenario is complete without it."""
    every = (catalogue.size_forms, *catalogue.forms)
    first = tuple(forms.at_first for forms in every)
    if inherited and any(forms.first < len(forms.ordered) for forms in every):
        added = {key for forms in every for key in forms.keys - forms.at_first.keys}
        newer = {key for key in written if catalogue.spellings.get(key, key) in added}
        if newer <= inherited and read_text(written.get("solve")) not in added:
            older = {key: value for key, value in written.items() if key not in newer}
            builder = QuestionBuilder(catalogue, older, inherited, first, added, mark)
            question = builder.question(spare_effects=False)
            if not question.errors:
                return question
    return QuestionBuilder(catalogue, written, inherited, every, set(), mark).question()
