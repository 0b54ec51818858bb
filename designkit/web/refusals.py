"""The options of the form's menus that could only lead to an error."""

from functools import cache
from itertools import chain
from urllib.parse import urlencode

from designkit.contract.errors import DesignkitError
from designkit.registry.plugins import registry
from designkit.web import choices, outline, starts
from designkit.web.draft import Draft
from designkit.web.messages import error_text


def _after(draft: Draft, key: str, word: str) -> Draft:
    """Return the draft as it would be after this choice."""
    chosen, before = draft.copy(), urlencode({key: draft.values.get(key, "")})
    chosen.put(key, word)
    return choices.after_choice(chosen, {"changed": key, "before": before})


def _refusal(draft: Draft, key: str, word: str) -> DesignkitError | None:
    """Return the error with which this choice conflicts with a given key, or None.

    An error that asks for a further key is no refusal, since the user can go on to give it.
    """
    if not outline.input_errors(draft.values | {key: word}):  # quicker than a revision
        return None
    keys = _after(draft, key, word).values
    return next((error for error in outline.input_errors(keys) if error.key in keys), None)


def refused_options(draft: Draft) -> dict[str, dict[str, str]]:
    """Map each key with a menu to the words that are refused, each with its reason.

    Nothing is refused in a scenario that has an error, as any choice may be a step out of it.
    """
    keys, catalogue = draft.values, outline.catalogue_for(draft.values)
    if catalogue is None or outline.input_errors(draft.keys):
        return {}
    known = outline.with_defaults(catalogue, keys) | outline.choices_made(keys)
    found: dict[str, dict[str, str]] = {}
    for key, parameter in catalogue.parameters.items():
        is_shown = parameter.kind == "choice" and parameter.applies(known)
        for word in parameter.choices if is_shown else ():
            if word != known.get(key) and (error := _refusal(draft, key, word)):
                reason = error_text(error, catalogue, keys).partition(". ")[0]
                found.setdefault(key, {})[word] = reason.removesuffix(".")
    return found


def further_tests(test: str, design: str, key: str) -> list[str]:
    """List the tests that can be a further outcome beside this one, under the design's ``key``."""
    return _further_tests(test, design, key, tuple(registry().plugins))


@cache
def _further_tests(test: str, design: str, key: str, _plugins: tuple[object, ...]) -> list[str]:
    """Try each test among examples. The last argument only keys the cache to the plugins."""
    draft = choices.after_choice(Draft({"test": test, "design": design}), {"changed": "design"})
    names = [x for x in starts.tests_for("other") if starts.accepts(draft.values | {key: x})]
    # The first outcome may need another form, such as a timeline, before any other fits.
    drafts = chain([draft], (_after(draft, key, name) for name in names))
    valid = next((each for each in drafts if not outline.input_errors(each.values)), None)
    if valid is None:
        return names
    return [x for x in names if not outline.input_errors(_after(valid, key, x).values)]
