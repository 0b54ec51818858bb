"""Updating the scenario when the user types in a field or changes a menu."""

from collections.abc import Mapping
from urllib.parse import parse_qsl

import attrs

from designkit.contract.aims import POWER
from designkit.contract.common_keys import STATED, STUDY_TYPE
from designkit.contract.errors import listed
from designkit.registry.catalogue import Catalogue
from designkit.web import labels, outline, starts
from designkit.web.address import Keys
from designkit.web.draft import Draft
from designkit.web.example_values import displaces
from designkit.web.form_menus import forms_of, nearest_form
from designkit.web.outline import SIZE, aims, catalogue_for, designs_of, new_error, unknown_of
from designkit.web.revision import Request, revised
from designkit.web.starts import STARTS, Category
from designkit.web.typing_aids import with_spec_syntax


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
    catalogue, chosen = catalogue_for(before), controls.get(changed, "")
    request = current_request(catalogue, before) if catalogue else Request()
    request = attrs.evolve(request, found=dict(parse_qsl(controls.get("found", ""))))
    if changed in ("start", "kind", "groups", "test"):
        return _after_choice_of_test(catalogue, draft, before, request, controls)
    if changed == "unknown":
        request = attrs.evolve(request, unknown=chosen)
    elif changed == "aim":
        request = request.with_aim(chosen)
    elif changed == "stated":
        request = attrs.evolve(request, stated=chosen)
    elif changed.startswith(("form", "size")):
        request = attrs.evolve(request, form=tuple(chosen.split()))
    elif catalogue and changed == "field":
        request = _with_field(catalogue, draft, request, chosen)
    elif changed == "offer":
        for key, text in parse_qsl(chosen):
            draft.put(key, text)
        before["test"] = draft.values["test"]  # a test that is offered takes the same values
    return revised(draft, before, request)


def _with_field(catalogue: Catalogue, draft: Draft, request: Request, key: str) -> Request:
    """Return the request that brings in the field of a key that a warning has named.

    If the key is a stated size, the draft's own is moved to it, since the warning asks which count
    that is.
    """
    rivals = [x for x in draft.user_values if displaces(catalogue, draft.values, key, x)]
    if key.startswith(STATED) and rivals:
        draft.put(key, draft.values.pop(rivals[0]))
    if key.startswith(STATED):
        return attrs.evolve(request, stated=key)
    if key in outline.keys_of_size(catalogue):
        return attrs.evolve(request, form=(key,))
    holding = [x for forms in forms_of(catalogue, draft.values) for x in forms.ordered if key in x]
    return attrs.evolve(request, form=nearest_form(holding, draft.values) if holding else ())


def _after_choice_of_test(
    catalogue: Catalogue | None,
    draft: Draft,
    before: Keys,
    request: Request,
    controls: Mapping[str, str],
) -> Draft:
    """Return the draft revised for a new start, kind of outcome, layout of groups or test."""
    start = controls.get("start", "")
    start = start if start in STARTS else starts.start_of(catalogue, before)
    current = starts.studied_test(catalogue, before).name if catalogue else ""
    wanted = Category(controls.get("kind", ""), controls.get("groups", ""))
    if controls["changed"] == "start":
        request = _apply_start(start, draft, request)
        wanted = Category(STARTS[start].kind or wanted.kind, STARTS[start].groups or wanted.groups)
        test = _nearest_test(start, wanted, current)
    elif controls["changed"] == "test":
        test = controls.get("test", current)
    else:
        test = _nearest_test(start, wanted, "")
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
        draft.put("alternative", "non-inferiority")
    elif start == "diagnostic":
        draft.put(STUDY_TYPE.name, "diagnostic")
    aim = request.aim if start == "stated" else POWER.key
    if STARTS[start].estimates:
        aim = next((key for key, each in aims().items() if not each.hypotheses), aim)
    unknown = POWER.key if start == "interim" else SIZE
    return attrs.evolve(request, unknown=unknown, aim=aim, stated="" if start == "stated" else None)


def _revised_with_valid_designs(draft: Draft, before: Keys, request: Request) -> Draft:
    """Revise the draft for a new test, and keep those of its designs that bring no error."""
    designs, found = designs_of(draft.values), revised(draft.with_designs([]), before, request)
    kept: list[str] = []
    for design in designs:
        stacked = revised(draft.with_designs([*kept, design]), before, request)
        if not new_error(found.values, stacked.values):
            kept, found = [*kept, design], stacked
    if dropped := [labels.title_of_design(x) for x in designs if x not in kept]:
        found.notes.append(f"Taken out, as it does not fit this test: {listed(dropped)}.")
    return found
