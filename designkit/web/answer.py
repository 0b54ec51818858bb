"""What the page says of a scenario: its answer, and what to be careful of."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

import numpy as np

from designkit.contract.effects import benefit_side, distance_from_null
from designkit.contract.figures import figure
from designkit.contract.placeholders import change_placeholder, listed_keys
from designkit.presenting import wording
from designkit.presenting.documents.checklist import checklist
from designkit.presenting.documents.interim_look import conditional_power_table, harm_in_words
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.documents.report import heading_of
from designkit.presenting.guidance.describe import simulation_settings
from designkit.presenting.tables import layout
from designkit.presenting.tables.layout import Grid
from designkit.questions.examples import examples_in
from designkit.registry.catalogue import Catalogue
from designkit.solving.results import Results
from designkit.solving.solution import Solution
from designkit.web import headline, labels
from designkit.web.address import Keys
from designkit.web.messages import Message, Piece, message_from, messages_of
from designkit.web.outline import catalogue_for


def answer_of(results: Results, keys: Keys) -> dict[str, Any]:
    """Return the variables of the templates that show the answer to the form's scenario."""
    solved = [result for result in results if not result.error]
    messages = messages_of(results, catalogue_for(keys), keys)
    if not solved:
        return {"messages": messages}
    solution = Solution.of(solved[0])
    catalogue, settings = solution.catalogue, simulation_settings(solution.catalogue)
    unused = {notice.key for notice in solved[0].notices if notice.kind == "unused"}
    examples = [key for key in examples_in(keys) if key not in unused]
    menus = {key for key, parameter in catalogue.parameters.items() if parameter.choices}
    to_choose = [key for key in examples if key in keys and key in menus]
    to_type = [key for key in examples if key not in to_choose]
    choices = [_open_choice(catalogue, keys, key) for key in to_choose]
    cautions = [message_from("check", x, catalogue, keys) for x in _cautions(solution, keys)]
    found: dict[str, Any] = {
        "solved": True,
        "messages": [*choices, *cautions, *messages],
        "paragraphs": paragraphs(results),
        "examples": [Piece(labels.label_of(catalogue, keys, x), x) for x in to_type],
        "defaults": _defaults(catalogue, Results(solved), keys),
        "can_verify": bool(settings or catalogue.test.simulate_criteria),
    }
    if len(results) > 1:
        return found | {"grid": labelled_grid(results, solution)}
    can_ask = "power_by" in settings and not solution.model.is_simulated
    verdict, in_words = headline.verdict_of(solution)
    return found | {
        "figures": headline.figures_of(solution),
        "decision": headline.decision_of(solution),
        "lines": list(headline.lines_of(solution)),
        "adequacy": verdict,
        "verdict": in_words,
        "assumptions": conditional_power_table(solution),
        "tables": layout.own_tables(solution),
        "checklist": checklist(solution),
        "found": _as_given_values(solution),
        "simulate": can_ask and ("Size" if solution.question.is_size else "Solve"),
    }


def _open_choice(catalogue: Catalogue, keys: Keys, key: str) -> Message:
    """Return the request to make a choice that is still an example, with a button for each word."""
    example = labels.value_in_words(catalogue, keys, key, keys[key])
    offer = change_placeholder("Set", ({key: x} for x in catalogue.parameters[key].choices))
    text = f"The answer depends on {{key {key}}}, and {example} is only an example. {offer}."
    return message_from("choice", text, catalogue, keys)


def labelled_grid(results: Results, solution: Solution, shown: tuple[str, ...] = ()) -> Grid:
    """Tabulate a grid's results, under headings in words."""
    grid = layout.grid_table(results, shown, as_probability=wording.as_percent)
    return grid._replace(header=[heading_of(each, solution) for each in grid.header])


def _defaults(catalogue: Catalogue, results: Results, keys: Keys) -> Keys:
    """Map each key that the form leaves empty to what the results used in its place, or ""."""
    used = results[0].inputs | dict.fromkeys(layout.differing_keys(results), "varies")
    empty = (key for key in catalogue.parameters if key not in keys)
    return {key: labels.default_text(catalogue, keys, key, used) for key in empty}


def _as_given_values(solution: Solution) -> str:
    """Return the numeric outputs as a query string, from which a choice can take a key's value.

    It has the effect's `direction` too, unless that is the default one.
    """
    outputs = solution.result.outputs
    found = {
        key: value if isinstance(value, int) else f"{value:.6g}"
        for key, value in outputs.items()
        if isinstance(value, int | float)
    }
    key = solution.question.unknown
    if solution.question.has_target and isinstance(outputs.get(key), float) and outputs[key]:
        found[key] = _rounded_toward_the_target(solution, key, outputs[key])
    effect = solution.study.effect
    if effect and not (effect.unsigned or solution.model.conditional):
        side = np.sign(np.ravel(distance_from_null(effect, solution.study.trial))[0])
        if side == -(solution.model.sides.better or effect.usual_side):
            found["direction"] = "above" if side > 0 else "below"
    return urlencode(found)


def _rounded_toward_the_target(solution: Solution, key: str, value: float) -> str:
    """Round a solved value to five digits, toward more power, so that the size stays enough."""
    if solution.model.is_simulated:  # its Monte Carlo error is far greater than the rounding
        return f"{value:.5g}"
    step = 10.0 ** (np.floor(np.log10(abs(value))) - 4)
    ends = step * np.array([np.floor(value / step), np.ceil(value / step)])
    achieved = solution.achieved_at(solution.varied({key: ends}))
    merit = np.nan_to_num(-achieved if solution.model.aim.falls else achieved, nan=-np.inf)
    return f"{ends[np.argmax(merit)]:.5g}"


def _cautions(solution: Solution, keys: Keys) -> Iterator[str]:
    """Yield the page's own warnings: on harm, on a hopeful effect, and on a design without keys."""
    study, catalogue = solution.study, solution.catalogue
    effect = study.effect
    if harm := harm_in_words(solution):
        yield harm
    elif effect and solution.model.sides.written == "non-inferiority":
        is_assumed = solution.question.unknown not in catalogue.with_role("effect")
        better_by = effect.distance_from(effect.null) * benefit_side(effect, study.trial)
        if is_assumed and not solution.model.conditional and np.all(better_by > 1e-9):
            yield (
                f"This assumes that the treatment is better, with {wording.article(effect.label)} "
                f"of {figure(float(np.ravel(effect.value)[0]), 4)}, which makes the study smaller. "
                "Most studies of non-inferiority assume no difference."
            )
    for design in catalogue.designs:
        if design.example and keys.keys().isdisjoint(design.parameters):
            title = labels.quoted(labels.title_of_design(design.name))
            yield f"Ticking {title} changes nothing until you give {listed_keys(design.example)}."
