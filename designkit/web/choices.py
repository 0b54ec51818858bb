"""Updating the scenario when the user types in a field or changes a menu."""

from collections.abc import Iterator, Mapping
from urllib.parse import parse_qsl

import attrs

from designkit.contract.aims import POWER
from designkit.contract.common_keys import STATED, STUDY_TYPE
from designkit.contract.errors import DesignkitError, listed
from designkit.registry.catalogue import Catalogue
from designkit.web import starts
from designkit.web.address import Keys
from designkit.web.draft import Draft
from designkit.web.example_values import displaces, example_for
from designkit.web.form_menus import Form, forms_of, nearest_form
from designkit.web.outline import (
    SIZE,
    aims,
    catalogue_for,
    designs_of,
    input_errors,
    keys_of_size,
    unknown_of,
)
from designkit.web.revision import Request, revised
from designkit.web.starts import STARTS, Category
from designkit.web.typing_aids import with_spec_syntax

_MOST_TRIED = 8  # of the forms of one test or design


def initial_draft() -> Draft:
    """Return the scenario that the page opens with: a comparison of two groups, in examples."""
    keys = {"test": next(iter(starts.tests_for("compare")))}
    return revised(Draft(keys), keys, Request())


def current_request(catalogue: Catalogue, keys: Keys) -> Request:
    """Return the request that keeps the scenario's unknown, aim and stated size as they are."""
    stated = "" if any(key.startswith(STATED) for key in keys) else None
    return Request(unknown_of(catalogue, keys), catalogue.aim.key, stated=stated)


def after_typing(draft: Draft) -> Draft:
    """Return the draft with typed lists in a spec's syntax.

    An example is dropped if the user has given its quantity by another key.
    """
    draft = draft.copy()
    if catalogue := catalogue_for(draft.values):
        draft.values = with_spec_syntax(catalogue, draft.values)
        own = draft.values.keys() - draft.examples
        for key in list(draft.examples):
            if any(displaces(catalogue, draft.values, given, key) for given in own):
                draft.drop(key)
    return draft


def after_choice(draft: Draft, controls: Mapping[str, str]) -> Draft:
    """Return the draft revised after a change to a menu, a check box or a button.

    ``controls`` are the page's own fields. They say which field ``changed``, what the menus of keys
    held ``before``, and what was ``found`` last.
    """
    draft, changed = after_typing(draft), controls["changed"]
    earlier = draft.values | dict(parse_qsl(controls.get("before", ""), keep_blank_values=True))
    before = {key: text for key, text in earlier.items() if text}
    catalogue = catalogue_for(before)
    request = current_request(catalogue, before) if catalogue else Request()
    request = attrs.evolve(
        request,
        unknown=controls.get("unknown", request.unknown),
        aim=controls.get("aim", request.aim),
        found=dict(parse_qsl(controls.get("found", ""))),
    )
    if changed in ("start", "kind", "groups", "test"):
        return _after_choice_of_test(draft, before, request, controls, catalogue)
    chosen = controls.get(changed, "")
    if changed == "aim":
        request = _with_aim(request, catalogue.aim.key if catalogue else "", request.aim)
    elif changed == "stated":
        request = attrs.evolve(request, stated=chosen)
    elif changed.startswith("form"):
        request = attrs.evolve(request, form=tuple(chosen.split()))
    elif catalogue and changed == "size":
        _give_size_as(catalogue, draft, chosen.split(), request.found)
    elif catalogue and changed == "offer":
        _apply_offer(catalogue, draft, dict(parse_qsl(chosen)))
        before["test"] = draft.values["test"]  # a test that is offered takes the same values
    elif catalogue and changed == "field":
        request = _with_field(catalogue, draft, request, chosen)
    return _first_valid(draft, before, request)[0]


def _give_size_as(catalogue: Catalogue, draft: Draft, wanted: list[str], found: Keys) -> None:
    """Replace the keys that give the size by these, with their values in the last answer."""
    sizes = keys_of_size(catalogue)
    is_example = not draft.examples.isdisjoint(sizes)
    draft.drop(*sizes)
    for key in (key for key in wanted if key in sizes):
        text = found.get(key) or example_for(catalogue, draft.values, key, wanted)
        draft.put(key, text, example=is_example or key not in found)


def _apply_offer(catalogue: Catalogue, draft: Draft, change: Keys) -> None:
    """Set the keys that a warning's button offers, in place of any that say the same thing."""
    for key, text in change.items():
        draft.drop(*[x for x in draft.values if displaces(catalogue, draft.values, key, x)])
        draft.put(key, text)


def _with_field(catalogue: Catalogue, draft: Draft, request: Request, key: str) -> Request:
    """Return the request that brings in the field of a key that a warning has named.

    A stated size is moved to that key, since the warning asks which count it is.
    """
    stated = [each for each in draft.values if each.startswith(STATED)]
    if key.startswith(STATED) and len(stated) == 1:
        draft.put(key, draft.values[stated[0]], example=stated[0] in draft.examples)
        draft.drop(*{*stated} - {key})
    holding = [x for forms in forms_of(catalogue, draft.values) for x in forms.ordered if key in x]
    return attrs.evolve(request, form=nearest_form(holding, draft.values) if holding else None)


def _with_aim(request: Request, old: str, new: str) -> Request:
    """Return the request with the aim ``new``, which is the unknown too if ``old`` was."""
    return attrs.evolve(
        request, aim=new, unknown=new if request.unknown == old else request.unknown
    )


def _after_choice_of_test(
    draft: Draft,
    before: Keys,
    request: Request,
    controls: Mapping[str, str],
    catalogue: Catalogue | None,
) -> Draft:
    """Return the draft revised for a new start, kind of outcome, layout of groups or test."""
    start = controls.get("start", "")
    start = start if start in STARTS else starts.start_of(catalogue, before)
    studied = starts.studied_test(catalogue, before) if catalogue else None
    current, category = (
        (studied.name, starts.category_of(studied)) if studied else ("", Category("", ""))
    )
    if controls["changed"] == "start":
        request = _apply_start(start, draft, request)
        wanted = Category(
            STARTS[start].kind or category.kind, STARTS[start].groups or category.groups
        )
        test = _nearest_test(start, wanted, current)
    elif controls["changed"] == "test":
        test = controls.get("test", current)
    else:
        test = _nearest_test(
            start, Category(controls.get("kind", ""), controls.get("groups", "")), ""
        )
    draft.values["test"] = test
    if interim := starts.interim_test():
        interim_name, inner_key = interim
        if starts.is_interim(before):
            draft.drop(inner_key)
        if start == "interim":
            draft.values |= {"test": interim_name, inner_key: test}
    if test != current and request.unknown not in (SIZE, request.aim):
        request = attrs.evolve(request, unknown=POWER.key if start == "interim" else SIZE)
    return _revised_with_valid_designs(draft, before, request)


def _nearest_test(start: str, category: Category, current: str) -> str:
    """Return the start's test that best matches the category, preferring the current test."""
    tests = starts.tests_for(start)
    if tests.get(current) == category:
        return current
    by_groups = start in ("compare", "other")  # these two differ in the groups alone

    def distance(name: str) -> tuple[bool, ...]:
        """Rank a test by how its category differs from the wanted one: the lowest is nearest."""
        differs = tests[name].kind != category.kind, tests[name].groups != category.groups
        return differs[::-1] if by_groups and current else differs

    return min(tests, key=distance, default=current)


def _apply_start(start: str, draft: Draft, request: Request) -> Request:
    """Set the draft's keys for a newly chosen start, and return the request that it implies."""
    if start not in ("stated", "interim"):  # those two keep the study as it is
        draft.stash = {k: x for k, x in draft.stash.items() if x != "non-inferiority"}
        for key, word in (("alternative", "non-inferiority"), (STUDY_TYPE.name, "diagnostic")):
            if draft.values.get(key) == word:
                draft.drop(key)
    if start == "no-worse":
        draft.drop("sides")
        draft.put("alternative", "non-inferiority")
    elif start == "diagnostic":
        draft.put(STUDY_TYPE.name, "diagnostic")
    aim = request.aim if start == "stated" else POWER.key
    if STARTS[start].estimates:
        aim = next((key for key, each in aims().items() if not each.hypotheses), aim)
    unknown = POWER.key if start == "interim" else SIZE
    return attrs.evolve(request, unknown=unknown, aim=aim, stated="" if start == "stated" else None)


def _first_valid(draft: Draft, before: Keys, request: Request) -> tuple[Draft, Request]:
    """Revise the draft under the first aim, and then the first form, that brings no error.

    The requested aim is tried first. The width of an interval has one key for a difference and
    another for a ratio, so those are tried next, and then power. Return the request that was used.
    """
    estimates = request.aim in aims() and not aims()[request.aim].hypotheses
    alike = [key for key, aim in aims().items() if estimates and not aim.hypotheses]
    own = catalogue_for(draft.values, POWER.key)
    for aim in [own.aim.key] if own and own.test.aim else [request.aim, *alike, POWER.key]:
        tried = _with_aim(request, request.aim, aim)
        found = revised(draft, before, tried)
        error = new_error(Draft(before), found)
        if not error or error.key != aim:
            break
    for form in _other_forms(found) if request.form is None else ():
        other = revised(draft, before, attrs.evolve(tried, form=form))
        if not input_errors(other.keys):
            return other, attrs.evolve(tried, form=form)
    return found, tried


def _other_forms(draft: Draft) -> Iterator[Form]:
    """For an error in an example or a further outcome, yield forms that replace only examples.

    A further survival outcome, for example, needs a timeline, which it does not need alone.
    """
    catalogue, kept = catalogue_for(draft.values), {*draft.user_values, draft.values.get("solve")}
    at_fault = {error.key for error in input_errors(draft.keys)}
    if catalogue and at_fault & {*draft.examples, *catalogue.outcomes}:
        for forms in reversed(catalogue.forms):  # those of the newest outcome first
            yield from [x for x in forms.ordered if forms.keys & kept <= {*x}][:_MOST_TRIED]


def _revised_with_valid_designs(draft: Draft, before: Keys, request: Request) -> Draft:
    """Revise the draft for a new test, keeping the aim and the designs that it accepts."""
    designs = designs_of(draft.values)
    found, tried = _first_valid(with_designs(draft, []), before, request)
    kept: list[str] = []
    for design in designs:
        stacked = revised(with_designs(draft, [*kept, design]), before, tried)
        if not new_error(found, stacked):
            kept, found = [*kept, design], stacked
    if dropped := [design for design in designs if design not in kept]:
        found.notes.append(f"Taken out, as it does not fit this test: {listed(dropped)}.")
    return found


def with_designs(draft: Draft, designs: list[str]) -> Draft:
    """Return a copy of the draft with this stack of designs."""
    draft = draft.copy()
    if designs:
        draft.put("design", " + ".join(designs))
    else:
        draft.drop("design")
    return draft


def new_error(draft: Draft, changed: Draft) -> DesignkitError | None:
    """Return the first input error that ``changed`` has and ``draft`` does not, or None."""
    errors = input_errors(changed.keys)
    known = {error.key for error in input_errors(draft.keys)} if errors else set()
    return next((error for error in errors if error.key not in known), None)
