"""What each of the page's menus asks for when it is changed."""

from collections.abc import Mapping
from urllib.parse import parse_qsl

import attrs

from designkit.contract.aims import POWER
from designkit.contract.common_keys import STATED, STUDY_TYPE
from designkit.contract.errors import DesignkitError, listed
from designkit.registry.catalogue import Catalogue
from designkit.web import starts
from designkit.web.address import Keys
from designkit.web.draft import Draft
from designkit.web.example_values import drop_displaced_examples
from designkit.web.form_menus import menus, nearest_form
from designkit.web.outline import SIZE, aims, catalogue_for, designs_of, refusals, unknown_of
from designkit.web.rewriting import Request, rewritten
from designkit.web.starts import STARTS, Place
from designkit.web.typing_aids import as_in_a_spec


def starting() -> Draft:
    keys = {"test": next(iter(starts.tests_for("compare")))}
    return rewritten(Draft(keys), keys, Request())


def present_request(catalogue: Catalogue, keys: Keys) -> Request:
    stated = "" if any(key.startswith(STATED) for key in keys) else None
    return Request(unknown_of(catalogue, keys), catalogue.aim.key, stated=stated)


def after_typing(draft: Draft) -> Draft:
    draft = draft.copy()
    if catalogue := catalogue_for(draft.values):
        draft.values = as_in_a_spec(catalogue, draft.values)
        drop_displaced_examples(catalogue, draft)
    return draft


def after_choice(draft: Draft, controls: Mapping[str, str]) -> Draft:
    """``controls`` are the page's own fields. They say which field ``changed``, what the menus of
    keys held ``before``, and what was ``found`` last.
    """
    draft, changed = after_typing(draft), controls["changed"]
    earlier = draft.values | dict(parse_qsl(controls.get("before", ""), keep_blank_values=True))
    before = {key: text for key, text in earlier.items() if text}
    catalogue = catalogue_for(before)
    request = present_request(catalogue, before) if catalogue else Request()
    request = attrs.evolve(
        request,
        unknown=controls.get("unknown", request.unknown),
        aim=controls.get("aim", request.aim),
        found=dict(parse_qsl(controls.get("found", ""))),
    )
    if changed in ("start", "kind", "groups", "test"):
        return _with_another_question(draft, before, request, controls, catalogue)
    if changed == "aim":
        request = _under_aim(request, catalogue.aim.key if catalogue else "", request.aim)
    elif changed == "stated":
        request = attrs.evolve(request, stated=controls.get(changed, ""))
    every = list(menus(catalogue, before)) if catalogue else []
    for number, menu in enumerate(every):
        if changed == f"form{number}":
            part, given = controls.get(changed, "").split(), {*draft.values, request.unknown}
            form = nearest_form(menu, part, every, given, draft.own)
            return _with_an_aim_that_fits(draft, before, attrs.evolve(request, form=form))[0]
    return rewritten(draft, before, request)


def _under_aim(request: Request, old: str, new: str) -> Request:
    return attrs.evolve(
        request, aim=new, unknown=new if request.unknown == old else request.unknown
    )


def _with_another_question(
    draft: Draft,
    before: Keys,
    request: Request,
    controls: Mapping[str, str],
    catalogue: Catalogue | None,
) -> Draft:
    start = controls.get("start", "")
    start = start if start in STARTS else starts.start_of(catalogue, before)
    studied = starts.studied_test(catalogue, before) if catalogue else None
    present, place = (studied.name, starts.place_of(studied)) if studied else ("", Place("", ""))
    if controls["changed"] == "start":
        request = _begin(start, draft, request)
        wanted = Place(STARTS[start].kind or place.kind, STARTS[start].groups or place.groups)
        test = _test_at(start, wanted, present)
    elif controls["changed"] == "test":
        test = controls.get("test", present)
    else:
        test = _test_at(start, Place(controls.get("kind", ""), controls.get("groups", "")), "")
    draft.values["test"] = test
    if look := starts.look_test():
        draft.drop(look[1]) if starts.is_a_look(before) else None
        draft.values |= {"test": look[0], look[1]: test} if start == "interim" else {}
    if test != present and request.unknown not in (SIZE, request.aim):
        request = attrs.evolve(request, unknown=POWER.key if start == "interim" else SIZE)
    return _with_what_fits(draft, before, request)


def _test_at(start: str, place: Place, present: str) -> str:
    tests = starts.tests_for(start)
    if tests.get(present) == place:
        return present
    by_groups = start in ("compare", "other")  # these two differ in the groups alone

    def distance(name: str) -> tuple[bool, ...]:
        differs = tests[name].kind != place.kind, tests[name].groups != place.groups
        return differs[::-1] if by_groups and present else differs

    return min(tests, key=distance, default=present)


def _begin(start: str, draft: Draft, request: Request) -> Request:
    """Checking a size and taking a look keep the study. The other starts say what it is."""
    if start not in ("stated", "interim"):
        draft.aside = {k: x for k, x in draft.aside.items() if x != "non-inferiority"}
        for key, word in (("alternative", "non-inferiority"), (STUDY_TYPE.name, "diagnostic")):
            draft.drop(key) if draft.values.get(key) == word else None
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


def _with_an_aim_that_fits(draft: Draft, before: Keys, request: Request) -> tuple[Draft, Request]:
    """The width of an interval has one key for a difference, and another for a ratio."""
    estimates = request.aim in aims() and not aims()[request.aim].hypotheses
    alike = [key for key, aim in aims().items() if estimates and not aim.hypotheses]
    own = catalogue_for(draft.values, POWER.key)
    for aim in [own.aim.key] if own and own.test.aim else [request.aim, *alike, POWER.key]:
        tried = _under_aim(request, request.aim, aim)
        found = rewritten(draft, before, tried)
        if not any(error.key == aim for error in refusals(found.keys)):
            break
    return found, tried


def _with_what_fits(draft: Draft, before: Keys, request: Request) -> Draft:
    """Under another test, the aim and the designs stay as far as it accepts them."""
    designs = designs_of(draft.values)
    found, tried = _with_an_aim_that_fits(with_designs(draft, []), before, request)
    kept: list[str] = []
    for design in designs:
        stacked = rewritten(with_designs(draft, [*kept, design]), before, tried)
        if not new_refusal(found, stacked):
            kept, found = [*kept, design], stacked
    if dropped := [design for design in designs if design not in kept]:
        found.notes.append(f"Taken out, as it does not fit this test: {listed(dropped)}.")
    return found


def with_designs(draft: Draft, designs: list[str]) -> Draft:
    draft = draft.copy()
    draft.put("design", " + ".join(designs)) if designs else draft.drop("design")
    return draft


def new_refusal(draft: Draft, changed: Draft) -> DesignkitError | None:
    """Why the change would be refused, apart from any fault that the scenario has anyway."""
    errors = refusals(changed.keys)
    known = {error.key for error in refusals(draft.keys)} if errors else set()
    return next((error for error in errors if error.key not in known), None)
