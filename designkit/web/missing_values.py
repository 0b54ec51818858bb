"""Supplying the values that a revised scenario lacks, so that it can be solved."""

from collections.abc import Collection
from contextlib import suppress

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.errors import InvalidInputError
from designkit.contract.values import read_value
from designkit.questions.priors import is_prior
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import selector_keys
from designkit.solving.scenarios import solve_scenarios
from designkit.web.address import Keys, as_spec, as_text
from designkit.web.conversions import are_equal, derived_values
from designkit.web.example_values import example_for, required_keys
from designkit.web.meanings import meanings_of
from designkit.web.outline import SIZE, declared_parameter, input_errors
from designkit.web.revision import Revision

# An effect comes last, because it may follow from the other values.
_FILL_ORDER_BY_ROLE = {None: 0, "size": 0, "baseline": 1, "effect": 2}


def fill_missing_values(revision: Revision) -> None:
    """Give a value to each key that the revised scenario needs, and name its unknown."""
    _fill_required(revision)
    _sort_keys(revision)
    _adapt_effects_to_aim(revision)
    if revision.unknown not in (SIZE, POWER.key):
        revision.values["solve"] = revision.unknown
    _fill_conditionally_required(revision)


def _fill_required(revision: Revision) -> None:
    """Give a value to each required key that has none."""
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


def _sort_keys(revision: Revision) -> None:
    """Put the draft's keys in the order in which a spec usually gives them."""
    catalogue, values = revision.catalogue, revision.values
    order = ["study", "test", *selector_keys(catalogue.test.name), "design", *revision.form_keys]
    order += [*catalogue.own, "alternative", *MARGIN_KEYS, "better", *catalogue.parameters]
    revision.draft.values = {key: values[key] for key in order if key in values} | values


def _fill_key(revision: Revision, key: str, meaning: str, required: Collection[str]) -> None:
    """Give a key the first available of: a conversion, its stashed value, an answer, an example."""
    catalogue, draft, original = revision.catalogue, revision.draft, revision.original
    found = revision.request.found if revision.is_same_test else {}

    def converted_from(keys: Keys) -> str | None:
        """Derive the key's value from these keys, if the user chose a form that has it."""
        if key not in (revision.request.form or ()):
            return None
        return derived_values(catalogue, keys, {*original.values, *required}).get(key)

    stashed = draft.stash.pop(meaning, None)
    typed, old_unknown = original.user_values | draft.user_values, revision.old_unknown
    is_now_given = old_unknown != revision.unknown and old_unknown in found
    solved = {old_unknown: found[old_unknown]} if is_now_given else {}
    converted = converted_from(typed | solved)
    if solved and original.examples and converted != converted_from(typed):
        converted = None  # it depends on an answer that was computed from examples
    from_examples = converted_from(original.values | draft.values | solved)
    if converted and not (stashed and are_equal(catalogue, key, converted, stashed)):
        draft.put(key, converted)
        revision.converted.append(key)
    elif stashed:
        draft.put(key, stashed)
    elif not from_examples and (answered := _answered_key(revision, key, found)):
        draft.put(answered, found[answered], example=bool(original.examples))
        draft.answers[answered] = found[answered]
    else:
        text = from_examples or example_for(catalogue, draft.values, key, required)
        draft.put(key, text, example=True)


def _answered_key(revision: Revision, key: str, found: Keys) -> str | None:
    """Return the key of the last answer, ``found``, that can supply this key's value, or None."""
    sizes = revision.catalogue.size_keys
    if key in sizes:
        return next((each for each in (key, *sizes) if each in found), None)
    if key == revision.catalogue.aim.key:  # the power that a size happens to reach is no target
        return None
    is_wanted = key == revision.old_unknown or key in (revision.request.form or ())
    return key if key in found and is_wanted else None


def _fill_conditionally_required(revision: Revision) -> None:
    """Add an optional key whose absence is an error here, as hazard_breaks is for hazard_ratios."""
    catalogue, draft, original = revision.catalogue, revision.draft, revision.original
    optional = {
        key: parameter
        for key, parameter in catalogue.own.items()
        if parameter.optional and parameter.kind in ("number", "numbers")
        if not (parameter.instead_of or key in catalogue.owners[key].example)
    }
    draft.drop(*draft.examples & optional.keys())
    is_new = revision.request.form or revision.unknown != revision.old_unknown
    candidates = [key for key in optional if is_new or key in original.examples]
    error_count = len(input_errors(draft.values)) if candidates else 0
    if not error_count:
        return
    for key in candidates:
        # At an interim analysis, the final size that was given is the one first planned.
        size = next((x for x in catalogue.size_keys if key.startswith(f"{x}_")), key)
        text = original.values.get(key) or original.values.get(size)
        text = text or as_text(optional[key].typical())
        if key not in draft.values and len(input_errors(draft.values | {key: text})) < error_count:
            draft.put(key, text, example=size not in original.values or size in original.examples)
            return


def _adapt_effects_to_aim(revision: Revision) -> None:
    """Give an effect a prior for assurance. For precision, stash the effects that do not matter."""
    catalogue, aim = revision.catalogue, revision.catalogue.aim
    effects = [key for key in catalogue.with_role("effect") if key in revision.values]
    if aim is ASSURANCE and not any(map(is_prior, as_spec(revision.values).values())):
        _add_example_prior(revision, effects)
    if aim.hypotheses or catalogue.test.aim or catalogue.test.simulated or revision.request.form:
        return
    for key in effects:
        if (key in revision.form_keys or not catalogue.forms) and _solves_without(revision, key):
            _stash_under_new_meaning(revision, key)


def _solves_without(revision: Revision, key: str) -> bool:
    """Return whether the scenario solves without this key, and for something other than it."""
    rest = {other: text for other, text in revision.values.items() if other != key}
    if revision.unknown != SIZE:
        rest["solve"] = revision.unknown
    (result,) = solve_scenarios([Scenario(as_spec(rest))])
    return not result.error and result.solved != key


def _stash_under_new_meaning(revision: Revision, key: str) -> None:
    """Stash a value under the meaning that it has in the revised scenario, not the old one."""
    meanings = meanings_of(revision.catalogue, revision.values, revision.unknown)
    revision.old_meanings[key] = meanings[key]
    revision.stash(key)


def _add_example_prior(revision: Revision, effects: list[str]) -> None:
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
