"""Deciding which values of a scenario survive a choice, and which return from the stash."""

from collections.abc import Collection

from designkit.contract.aims import ASSURANCE
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.questions.priors import is_prior
from designkit.registry.catalogue import selector_keys
from designkit.registry.forms import Forms
from designkit.web.address import as_spec
from designkit.web.example_values import required_keys
from designkit.web.form_menus import Form, form_in_use, forms_of
from designkit.web.outline import (
    SIZE,
    declared_parameter,
    inner_test,
    is_non_inferiority,
    needs_a_margin,
    null_values,
)
from designkit.web.revision import Revision
from designkit.web.typing_aids import is_valid


def carry_over(revision: Revision) -> None:
    """Choose the revised scenario's forms, and keep, stash or restore each value to suit them."""
    catalogue = revision.catalogue
    _restore_choices(revision)  # first, because choices decide which other keys apply
    _drop_outdated(revision)
    # The meaning of a margin or a target depends on the form, which is not yet chosen.
    _stash_changed(revision, spared=(*MARGIN_KEYS, catalogue.aim.key))
    chosen = [_choose_form(revision, forms) for forms in forms_of(catalogue, revision.values)]
    revision.form_keys = [key for form in chosen for key in form]
    revision.stash(*filter(revision.determines_unknown, list(revision.values)))
    _stash_changed(revision)
    _restore_optional(revision)


def _is_unavailable_choice(revision: Revision, key: str, text: str) -> bool:
    """Return whether the key takes a choice, and the revised scenario does not offer this one.

    An invalid number is not tested for: it stays, so that the answer can explain the error.
    """
    parameter = revision.catalogue.parameters.get(key)
    if parameter is None or parameter.kind != "choice" or text.startswith("["):
        return False
    return not is_valid(parameter, text)


def _restore_choices(revision: Revision) -> None:
    """Restore each stashed choice, such as a method, that has its old meaning again."""
    draft = revision.draft
    for key, meaning in revision.meanings().items():
        text, parameter = draft.stash.get(meaning), revision.catalogue.parameters.get(key)
        is_choice = parameter is not None and parameter.kind == "choice"
        is_free = key not in (*revision.values, "better")
        if text and is_choice and is_free and not _is_unavailable_choice(revision, key, text):
            draft.put(key, draft.stash.pop(meaning))


def _drop_outdated(revision: Revision) -> None:
    """Remove the examples and values that suited only the old test, hypothesis, aim or unknown."""
    catalogue, draft = revision.catalogue, revision.draft
    if not revision.is_same_test:
        draft.drop(*draft.examples, *draft.answers.keys() - draft.user_values.keys())
    if revision.unknown == "ratio" and catalogue.sizes.each:  # equal groups would settle it
        revision.stash(catalogue.sizes.each)
    had_margin = needs_a_margin(revision.old_catalogue, revision.before)
    if had_margin != needs_a_margin(catalogue, draft.values):
        examples = draft.examples & catalogue.own.keys()
        roles = {key: declared_parameter(catalogue, draft.values, key).role for key in examples}
        draft.drop(*(key for key in examples if roles[key] == "effect"))
    if had_margin and not is_non_inferiority(catalogue, draft.values):
        revision.stash("better")
    if catalogue.aim is not ASSURANCE:
        spec = as_spec(draft.values)
        draft.drop(*(key for key in draft.examples if is_prior(spec[key])))


def _stash_changed(revision: Revision, spared: Collection[str] = ()) -> None:
    """Stash each value that no longer applies or has changed its meaning, but for ``spared``."""
    catalogue, old, meanings = revision.catalogue, revision.old_catalogue, revision.meanings()
    selectors = selector_keys(catalogue.test.name, catalogue.design_name)
    for key, text in list(revision.values.items()):
        if key in (*spared, *selectors) or not old.parameter(key):
            continue  # an unknown key stays, so that the answer can report it
        name = old.spellings.get(key, key)
        is_new = text != revision.before.get(key)
        is_same = name in meanings and (is_new or meanings[name] == revision.old_meanings.get(name))
        is_unwanted = key.startswith(STATED) and revision.request.stated not in ("", key)
        if is_unwanted or not is_same or _is_unavailable_choice(revision, key, text):
            revision.stash(key)


def _choose_form(revision: Revision, forms: Forms) -> Form:
    """Pick one of the forms, and stash the values outside it. Move the unknown into it."""
    given, requested = forms.keys & {*revision.values, revision.unknown}, revision.request.form
    if requested is not None and requested in forms.ordered:
        form = requested
    elif revision.is_same_test and given and not forms.holding(set(given)):
        return tuple(given)  # a spec may give more effects than are needed
    else:
        form = _best_fitting_form(revision, forms, given)
    if revision.unknown in given.difference(form):
        parameters = revision.catalogue.parameters
        role = parameters[revision.unknown].role
        same_role = (key for key in form if key not in given and parameters[key].role == role)
        revision.unknown = next(same_role, SIZE) if role else SIZE
    revision.stash(*given.difference(form))
    return form


def _best_fitting_form(revision: Revision, forms: Forms, given: Collection[str]) -> Form:
    """Return the form that holds most of the given keys, and then most of the stashed ones."""
    catalogue, old, values = revision.catalogue, revision.old_catalogue, revision.values
    has_effect = any(declared_parameter(catalogue, values, key).role == "effect" for key in given)
    needs_null_effect = needs_a_margin(catalogue, values) and not has_effect
    if old.test is catalogue.test and forms.keys <= old.parameters.keys() and not needs_null_effect:
        return form_in_use(forms, forms.keys & {*revision.before, *given})
    meanings, test = revision.meanings(), inner_test(catalogue, values)
    stashed = {key for key in forms.keys if meanings.get(key) in revision.draft.stash}
    observed = {key for key in forms.keys if catalogue.parameters[key].observed}
    nullable = forms.keys.intersection(null_values(test) if needs_null_effect else ())
    # At an interim analysis, the observed effect is asked for on the scale of the planned one.
    planning_forms = Forms.of(test.forms or ("",), test.added_forms)
    planned = {*form_in_use(planning_forms, {*given} or stashed)} if observed else set()
    prefixes = tuple(f"{key}_" for key in planned if test.parameters[key].role)

    def misfit(form: Form) -> tuple[int, ...]:
        """Rank a form: the lowest fits best."""
        return (
            len({*given}.difference(form)),
            bool(nullable) and nullable.isdisjoint(form),
            len(planned.difference(form)),
            -len(stashed.intersection(form)),
            -sum(key.startswith(prefixes) for key in observed.intersection(form)),
            len(form) if given or stashed else 0,
        )

    return min(forms.ordered, key=misfit)


def _restore_optional(revision: Revision) -> None:
    """Restore each stashed value of an optional key that has its old meaning again."""
    catalogue, draft, unknown = revision.catalogue, revision.draft, revision.unknown
    of_any_form = {key for forms in forms_of(catalogue, draft.values) for key in forms.keys}
    required = required_keys(catalogue, draft.values, unknown, revision.form_keys)
    optional_in_forms = {*revision.form_keys}.difference(required)
    for key, meaning in revision.meanings().items():
        text = draft.stash.get(meaning)
        if (
            text
            and (key in optional_in_forms or key not in of_any_form)
            and (key != "better" or is_non_inferiority(catalogue, draft.values))
            and (key not in catalogue.size_keys or unknown not in (SIZE, "ratio"))
            and not _is_unavailable_choice(revision, key, text)
            and not revision.is_covered(key)
        ):
            draft.put(key, draft.stash.pop(meaning))
