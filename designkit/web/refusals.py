"""The options of the form's menus that would lead to no answer."""

import time
from collections.abc import Iterator, Mapping
from functools import cache
from urllib.parse import urlencode

from designkit import api
from designkit.contract.common_keys import STATED
from designkit.registry.catalogue import Catalogue
from designkit.web import choices, outline, starts
from designkit.web.draft import Draft
from designkit.web.messages import error_text

_MOST_SECONDS = 10  # of solving; the options that are left are checked without it


def refused_options(
    draft: Draft, menus: Mapping[str, list[str]], found: str
) -> dict[str, dict[str, str]]:
    """Try the options of these menus, and map each menu to those without an answer, and why.

    ``found`` is the scenario's own answer, as a query string.
    """
    catalogue = outline.catalogue_for(draft.values)
    assert catalogue is not None  # the scenario has an answer
    deadline = time.monotonic() + _MOST_SECONDS
    refused: dict[str, dict[str, str]] = {}
    for menu, options in menus.items():
        for option in options:
            tried = after_option(draft, menu, option, found)
            reasons = _reasons(catalogue, tried, may_solve=time.monotonic() < deadline)
            if reason := next(reasons, ""):
                refused.setdefault(menu, {})[option] = reason
    return refused


def after_option(draft: Draft, menu: str, option: str, found: str = "") -> Draft:
    """Return the draft as it would be if the user chose this option in the menu of this name."""
    chosen, controls = draft.copy(), {"changed": menu.removeprefix("_"), "found": found}
    if menu.startswith("_"):
        controls[menu[1:]] = option
    else:
        controls["before"] = urlencode({menu: draft.values.get(menu, "")})
        chosen.put(menu, option)
    return choices.after_choice(chosen, controls)


@cache
def further_tests(test: str, design: str, key: str) -> list[str]:
    """List the tests that can be a further outcome beside this one, under the design's ``key``."""
    draft = after_option(Draft({"test": test}), "design", design)
    names = [x for x in starts.tests_for("other") if starts.accepts(draft.values | {key: x})]
    return [x for x in names if not outline.input_errors(after_option(draft, key, x).values)]


def _reasons(catalogue: Catalogue, draft: Draft, *, may_solve: bool) -> Iterator[str]:
    """Yield the reasons why a scenario has no answer, in words for a menu; none if it has one.

    Its keys are always checked. With ``may_solve``, it is solved too, unless that takes a
    simulation. Of a grid, only the first scenario is tried.
    """
    for error in outline.input_errors(draft.values):
        yield error_text(error, catalogue, draft.values).partition(". ")[0].removesuffix(".")
    if may_solve and not outline.is_simulated(draft.values):
        is_stated = any(key.startswith(STATED) for key in draft.values)
        (result,) = (api.audit if is_stated else api.run)(outline.first_cell(draft.values))
        if result.error or (is_stated and f"{result.aim}_at_stated" not in result.outputs):
            yield "no answer with these values"
