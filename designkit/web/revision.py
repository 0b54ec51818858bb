"""A scenario that is being revised after a choice on the page.

A user's value is kept while it means the same. Otherwise it is converted, or stashed until it has
that meaning again. A required key with no value gets an example, which is marked as one.
"""

from collections.abc import Collection
from contextlib import suppress

import attrs

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.values import read_value
from designkit.presenting.study_types import terms_of
from designkit.questions.priors import is_prior
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.forms import Forms
from designkit.solving.scenarios import solve_scenarios
from designkit.web.address import Keys, as_spec, as_text
from designkit.web.conversions import are_equal, derived_values
from designkit.web.draft import Draft
from designkit.web.example_values import displaces, example_for, required_keys
from designkit.web.form_menus import Form, form_in_use, forms_of, implied_by
from designkit.web.labels import label_of
from designkit.web.outline import (
    SIZE,
    catalogue_for,
    declared_parameter,
    example_effect,
    inner_test,
    input_errors,
    is_non_inferiority,
    is_sided,
    missing_outcomes,
    needs_a_margin,
    null_values,
    outcome_alone,
    outcome_of,
    unknown_of,
    unoffered_keys,
    with_defaults,
)
from designkit.web.typing_aids import is_valid

# An effect comes last, because it may follow from the other values.
_FILL_ORDER_BY_ROLE = {None: 0, "size": 0, "baseline": 1, "effect": 2}


@attrs.frozen
class Request:
    """What the user has chosen, beyond the keys themselves."""

    unknown: str = SIZE
    aim: str = POWER.key
    form: Form | None = None
    stated: str | None = None  # the key of a stated size; "" for the usual one
    found: Keys = attrs.field(factory=dict)  # the last answer


class _Revision:
    """A draft that is edited in place, with what it was before the user's choice."""

    def __init__(self, catalogue: Catalogue, draft: Draft, before: Keys, request: Request) -> None:
        self.catalogue, self.draft, self.request = catalogue, draft, request
        self.before = before  # the keys without the choice
        self.original = draft.copy()  # with the choice, but not yet revised
        self.old_catalogue = catalogue_for(before) or catalogue
        self.old_unknown = unknown_of(self.old_catalogue, before)
        self.old_meanings = _meanings_of(self.old_catalogue, before, self.old_unknown)
        old_test = inner_test(self.old_catalogue, before)
        self.is_same_test = old_test is inner_test(catalogue, draft.values)
        self.unknown = request.unknown if request.unknown in catalogue.parameters else SIZE
        gets_a_prior = catalogue.aim is ASSURANCE and self.old_catalogue.aim is not ASSURANCE
        if gets_a_prior and self.unknown in catalogue.with_role("effect"):
            self.unknown = SIZE
        self.form_keys: list[str] = []  # of the chosen forms, once they are chosen
        self.converted: list[str] = []  # keys whose values were derived from the user's

    @property
    def values(self) -> Keys:
        return self.draft.values

    def meanings(self) -> dict[str, str]:
        """Map each key that applies to its meaning in the revised scenario."""
        keys = dict.fromkeys(self.form_keys, "") | self.values
        return _meanings_of(self.catalogue, keys, self.unknown)

    def stash(self, *keys: str) -> None:
        """Remove these keys, and stash those of the user's under the meanings that they had."""
        user_values = self.draft.user_values
        for key in keys:
            if key in user_values and key in self.old_meanings:
                self.draft.stash[self.old_meanings[key]] = user_values[key]
            self.draft.drop(key)

    def determines_unknown(self, key: str) -> bool:
        """Return whether a value for this key would give the quantity that is being solved for."""
        unknown = self.catalogue.size_keys[0] if self.unknown == SIZE else self.unknown
        if self.unknown in self.catalogue.sizes.groups:  # the other group's size is given
            return key == unknown
        return key == unknown or displaces(self.catalogue, self.values, key, unknown)

    def is_covered(self, key: str) -> bool:
        """Return whether a key needs no value: it is given, the unknown, or replaced by another."""
        return (
            key in self.values
            or self.determines_unknown(key)
            or any(displaces(self.catalogue, self.values, given, key) for given in self.values)
        )

    def add_notes(self) -> None:
        """Tell the user which of their values were converted, and which were stashed."""
        draft, user_values = self.draft, self.draft.user_values
        sources = user_values if self.request.form else {}
        kept = {*user_values, *derived_values(self.catalogue, sources, self.values), "solve"}
        earlier = self.original.user_values
        stashed = {key: text for key, text in earlier.items() if key not in kept}
        stashed |= {key: text for key, text in earlier.items() if key in draft.examples}

        def in_words(catalogue: Catalogue, keys: Keys) -> str:
            """List the keys by their labels, each with its value in brackets."""
            return listed(f"{label_of(catalogue, self.values, k)} ({x})" for k, x in keys.items())

        if self.converted:
            converted = in_words(self.catalogue, {key: self.values[key] for key in self.converted})
            draft.notes.append(f"Worked out from your values: {converted}.")
        if stashed:
            text = in_words(self.old_catalogue, stashed)
            draft.notes.append(f"Set aside, until you go back: {text}.")


def revised(draft: Draft, before: Keys, request: Request) -> Draft:
    """Return the draft with its values adapted to a new test, design, aim, unknown or form.

    ``draft`` already has the user's choice, and ``before`` is the scenario without it.
    """
    draft = draft.copy()
    draft.drop("solve")
    draft.values |= dict.fromkeys(missing_outcomes(draft.values), draft.values["test"])
    if catalogue := catalogue_for(draft.values, request.aim):
        revision = _Revision(catalogue, draft, before, request)
        _carry_over(revision)
        _fill_missing_values(revision)
        revision.add_notes()
    return draft


def _meanings_of(catalogue: Catalogue, keys: Keys, unknown: str) -> dict[str, str]:
    """Map each key that applies to a signature, which changes when its value's meaning does.

    A margin, for example, means something else once the effect is a ratio and not a difference.
    """
    known, test = with_defaults(catalogue, keys | {unknown: ""}), inner_test(catalogue, keys)
    effect, alternative = example_effect(catalogue, keys, [unknown]), known.get("alternative")
    scale = effect.label if effect else test.name
    hypothesis = "limit" if alternative in ("non-inferiority", "equivalence") else alternative
    counted = None if test.sizes.groups else terms_of(test, keys).alone  # those with a disease
    found, unoffered = {}, unoffered_keys(catalogue)
    for key, parameter in catalogue.parameters.items():
        context: object = ""
        if key in MARGIN_KEYS:
            context = scale, hypothesis
        elif key in (catalogue.aim.key, "beta"):
            context = catalogue.test.conditional if catalogue.aim.is_chance else scale
        elif key in ("better", "direction") or (key in test.parameters and parameter.choices):
            context = test.name
        elif key in catalogue.own or parameter.instead_of:
            rules = [known.get(choice) for choice in parameter.examples if choice in parameter.when]
            context = parameter.help, parameter.optional, key in test.parameters and counted, rules
        if parameter.applies(known) and key not in unoffered:
            found[key] = f"{key} {context}"
    for name in catalogue.outcomes:
        alone = _meanings_of(
            *outcome_alone(catalogue, keys, name), unknown.removeprefix(f"{name}_")
        )
        margins = {f"{name}_{key}": f"{name} {alone.get(key)}" for key in MARGIN_KEYS}
        found |= {key: meaning for key, meaning in margins.items() if key in found}
    return found | {key: f"{key} " for key in keys if key.startswith(STATED)}


def _carry_over(revision: _Revision) -> None:
    """Choose the revised scenario's forms, and keep, stash or restore each value to suit them."""
    catalogue = revision.catalogue
    _restore_choices(revision)  # first, because choices decide which other keys apply
    _drop_outdated(revision)
    # The meaning of a margin or a target depends on the form, which is not yet chosen.
    _stash_changed(revision, spared=(*MARGIN_KEYS, catalogue.aim.key))
    chosen = [_choose_form(revision, forms) for forms in forms_of(catalogue, revision.values)]
    implied = implied_by(catalogue, [key for form in chosen for key in form])
    revision.form_keys = [key for form in chosen for key in form if key not in implied]
    revision.stash(*filter(revision.determines_unknown, list(revision.values)))
    _stash_changed(revision)
    _restore_optional(revision)
    revision.stash(*implied.intersection(revision.values))


def _is_unavailable_choice(revision: _Revision, key: str, text: str) -> bool:
    """Return whether the key takes a choice, and the revised scenario does not offer this one.

    An invalid number is not tested for: it stays, so that the answer can explain the error.
    """
    parameter = revision.catalogue.parameters.get(key)
    if parameter is None or parameter.kind != "choice" or text.startswith("["):
        return False
    return not is_valid(parameter, text)


def _restore_choices(revision: _Revision) -> None:
    """Restore each stashed choice, such as a method, that has its old meaning again."""
    draft = revision.draft
    for key, meaning in revision.meanings().items():
        text, parameter = draft.stash.get(meaning), revision.catalogue.parameters.get(key)
        is_choice = parameter is not None and parameter.kind == "choice"
        is_free = key not in (*revision.values, "better")
        if text and is_choice and is_free and not _is_unavailable_choice(revision, key, text):
            draft.put(key, draft.stash.pop(meaning))


def _drop_outdated(revision: _Revision) -> None:
    """Remove the examples and values that suited only the old test, hypothesis, aim or unknown."""
    catalogue, draft = revision.catalogue, revision.draft
    if not revision.is_same_test:
        draft.drop(*draft.examples, *draft.answers.keys() - draft.user_values.keys())
    if revision.unknown != revision.old_unknown and "direction" not in draft.user_values:
        draft.drop("direction")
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


def _stash_changed(revision: _Revision, spared: Collection[str] = ()) -> None:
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


def _choose_form(revision: _Revision, forms: Forms) -> Form:
    """Pick one of the forms, and stash the values outside it. Move the unknown into it."""
    implied = implied_by(revision.catalogue, revision.values)
    given = forms.keys & {*revision.values, *implied, revision.unknown}
    requested = revision.request.form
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
    revision.stash(*given.difference(form, implied))
    return form


def _best_fitting_form(revision: _Revision, forms: Forms, given: Collection[str]) -> Form:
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


def _restore_optional(revision: _Revision) -> None:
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


def _fill_missing_values(revision: _Revision) -> None:
    """Give a value to each key that the revised scenario needs, and name its unknown."""
    _fill_required(revision)
    _keep_direction(revision)
    _sort_keys(revision)
    _adapt_effects_to_aim(revision)
    if revision.unknown not in (SIZE, POWER.key):
        revision.values["solve"] = revision.unknown
    _fill_conditionally_required(revision)


def _fill_required(revision: _Revision) -> None:
    catalogue, values, meanings = revision.catalogue, revision.values, revision.meanings()
    required = [*required_keys(catalogue, values, revision.unknown, revision.form_keys)]
    if revision.request.stated is not None:
        counted = "events" if "events" in catalogue.size_keys else "n_total"
        required.append(revision.request.stated or STATED + counted)

    def fill_order(key: str) -> int:
        """Rank a key: sizes are filled first, then the plugins' keys by role, then the rest."""
        if key in catalogue.own:
            return _FILL_ORDER_BY_ROLE[declared_parameter(catalogue, values, key).role]
        return -1 if key in catalogue.size_keys else 3

    for key in sorted(required, key=fill_order):
        if not revision.is_covered(key):
            _fill_key(revision, key, meanings.get(key, f"{key} "), required)


def _keep_direction(revision: _Revision) -> None:
    """Look for a new unknown on the side of no effect on which the last answer's effect lay."""
    catalogue, unknown = revision.catalogue, revision.unknown
    side, instead = revision.request.found.get("direction"), catalogue.alternative_keys.get(unknown)
    is_new = revision.is_same_test and unknown != revision.old_unknown
    has_two_sides = is_sided(catalogue, unknown) and not (instead and instead.side)
    is_open = "direction" in revision.meanings() and "direction" not in revision.values
    if side and is_open and is_new and has_two_sides:
        revision.values["direction"] = revision.draft.answers["direction"] = side


def _sort_keys(revision: _Revision) -> None:
    """Put the draft's keys in the order of a usual spec, with any further outcomes last."""
    catalogue, values = revision.catalogue, revision.values
    order = ["study", "test", *selector_keys(catalogue.test.name), "design", *revision.form_keys]
    order += [*catalogue.own, "alternative", *MARGIN_KEYS, "better", *catalogue.parameters]
    outcomes = ["", *(key for key, each in catalogue.own.items() if each.names_test)]
    order = [key for key in dict.fromkeys([*outcomes, *order]) if key in values]
    order.sort(key=lambda key: outcomes.index(outcome_of(catalogue, key)))
    revision.draft.values = {key: values[key] for key in order} | values


def _fill_key(revision: _Revision, key: str, meaning: str, required: Collection[str]) -> None:
    """Give a key the first available of: a conversion, its stashed value, an answer, an example."""
    catalogue, draft, original = revision.catalogue, revision.draft, revision.original
    found = revision.request.found if revision.is_same_test else {}
    stashed, converted = draft.stash.pop(meaning, None), None
    if key in (revision.request.form or ()):
        typed, in_use = original.user_values | draft.user_values, {*original.values, *required}
        converted = derived_values(catalogue, typed, in_use).get(key)
        if (old := revision.old_unknown) != revision.unknown and old in found:
            # The last answer counts too, but one from examples can only rule a conversion out.
            with_answer = derived_values(catalogue, typed | {old: found[old]}, in_use).get(key)
            converted = None if original.examples and with_answer != converted else with_answer
    if converted and not (stashed and are_equal(catalogue, key, converted, stashed)):
        draft.put(key, converted)
        revision.converted.append(key)
    elif stashed:
        draft.put(key, stashed)
    elif answered := _answered_key(revision, key, found):
        draft.put(answered, found[answered], example=bool(original.examples))
        draft.answers[answered] = found[answered]
    else:
        draft.put(key, example_for(catalogue, draft.values, key, required), example=True)


def _answered_key(revision: _Revision, key: str, found: Keys) -> str | None:
    """Return the key of the last answer, ``found``, that can supply this key's value, or None."""
    sizes = revision.catalogue.size_keys
    if key in sizes:
        return next((each for each in (key, *sizes) if each in found), None)
    if key == revision.catalogue.aim.key:  # the power that a size happens to reach is no target
        return None
    form = revision.request.form or ()  # if it holds the unknown, the key may depend on that
    is_converted = key in form and revision.old_unknown not in form
    is_converted &= not revision.original.examples
    return key if key in found and (is_converted or key == revision.old_unknown) else None


def _fill_conditionally_required(revision: _Revision) -> None:
    """Add an optional key whose absence is an error here, as hazard_breaks is for hazard_ratios."""
    catalogue, draft, original = revision.catalogue, revision.draft, revision.original
    required = {*required_keys(catalogue, draft.values, revision.unknown, ())}
    optional = {
        key: parameter
        for key, parameter in catalogue.own.items()
        if parameter.optional and parameter.kind in ("number", "numbers")
        if not (parameter.instead_of or key in required or key in catalogue.owners[key].example)
    }
    draft.drop(*draft.examples & optional.keys())
    is_new = revision.request.form or revision.unknown != revision.old_unknown
    candidates = [key for key in optional if is_new or key in original.examples]
    errors = input_errors(draft.values) if candidates else []
    if all(error.key in catalogue.outcomes for error in errors):  # those call for another form
        return
    for key in candidates:
        # At an interim analysis, the final size that was given is the one first planned.
        size = next((x for x in catalogue.size_keys if key.startswith(f"{x}_")), key)
        text = original.values.get(key) or original.values.get(size)
        text = text or as_text(optional[key].typical())
        if key not in draft.values and len(input_errors(draft.values | {key: text})) < len(errors):
            draft.put(key, text, example=size not in original.values or size in original.examples)
            return


def _adapt_effects_to_aim(revision: _Revision) -> None:
    """Give an effect a prior for assurance. For precision, stash the effects that do not matter."""
    catalogue, aim = revision.catalogue, revision.catalogue.aim
    effects = [key for key in catalogue.with_role("effect") if key in revision.values]
    if aim is ASSURANCE and not any(map(is_prior, as_spec(revision.values).values())):
        _add_example_prior(revision, effects)
    is_slow = not catalogue.test.has_formula
    if aim.hypotheses or catalogue.test.aim or is_slow or revision.request.form:
        return
    for key in effects:
        if (key in revision.form_keys or not catalogue.forms) and _solves_without(revision, key):
            _stash_under_new_meaning(revision, key)


def _solves_without(revision: _Revision, key: str) -> bool:
    """Return whether the scenario solves without this key, and for something other than it."""
    left_out = {key, *revision.catalogue.simulation_keys}  # the formula can tell, and is quick
    rest = {other: text for other, text in revision.values.items() if other not in left_out}
    if revision.unknown != SIZE:
        rest["solve"] = revision.unknown
    (result,) = solve_scenarios([Scenario(as_spec(rest))])
    return not result.error and result.solved != key


def _stash_under_new_meaning(revision: _Revision, key: str) -> None:
    """Stash a value under the meaning that it has in the revised scenario, not the old one."""
    meanings = _meanings_of(revision.catalogue, revision.values, revision.unknown)
    revision.old_meanings[key] = meanings[key]
    revision.stash(key)


def _add_example_prior(revision: _Revision, effects: list[str]) -> None:
    """Replace the first effect that is a plain number by a normal prior centred on it."""
    for key in effects:
        parameter = revision.catalogue.parameters[key]
        with suppress(InvalidInputError):
            mean = read_value(parameter, revision.values[key])
            sd = abs(mean or parameter.typical()) / 10
            _stash_under_new_meaning(revision, key)
            revision.draft.put(
                key, f"{{prior: normal, mean: {mean:g}, sd: {sd:.2g}}}", example=True
            )
            return
