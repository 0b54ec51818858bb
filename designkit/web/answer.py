"""What the page says of a scenario: its answer, its verdict, and what to be careful of."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

import numpy as np

from designkit.contract.effects import benefit_side
from designkit.contract.errors import listed
from designkit.contract.figures import figure
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents.interim_look import conditional_power_table, harm_in_words
from designkit.presenting.documents.paragraph import checklist, paragraphs
from designkit.presenting.documents.report import heading_of
from designkit.presenting.tables import layout
from designkit.presenting.tables.terminal import answer_lines
from designkit.questions.examples import examples_in
from designkit.running.chunks import adequacy_of
from designkit.solving.results import Results
from designkit.solving.solution import Solution
from designkit.web.address import Keys
from designkit.web.outline import label_of
from designkit.web.typing_aids import as_in_a_field

_MOST_WARNINGS = 12
_VERDICTS = {
    "reproduced": "These assumptions give what is stated.",
    "reproduced-otherwise": "What is stated follows under another convention: {}.",
    "not-reproduced": "No usual convention gives what is stated from these assumptions.",
}


def answer_of(results: Results, keys: Keys) -> dict[str, Any]:
    """Return the variables of the template that shows the answer to the form's scenario."""
    solved = [result for result in results if not result.error]
    remarks = layout.distinct_remarks(results)
    warnings = [each.text for each in remarks if not each.fault and each.kind != "example"]
    found: dict[str, Any] = {"errors": _errors(remarks), "warnings": warnings[:_MOST_WARNINGS]}
    if not solved:
        return found
    solution = Solution.of(solved[0])
    found["warnings"][:0] = _cautions(solution, keys)
    found |= {"paragraphs": paragraphs(results), "solved": True}
    found["examples"] = listed(
        f"{label_of(solution.catalogue, keys, key)} ({as_in_a_field(keys[key])})"
        for key in examples_in(keys)
    )
    if len(results) > 1:
        grid = layout.grid_table(results)
        header = [heading_of(each, solution) for each in grid.header]
        return found | {"table": grid._replace(header=header)}
    return found | {
        "lines": _lines(solution),
        "adequacy": adequacy_of(solution.result),
        "assumptions": conditional_power_table(solution),
        "table": next((table for _, table in layout.own_tables(solution)), None),
        "checklist": checklist(solution),
        "found": _as_given_values(solution),
    }


def _errors(remarks: list[layout.Remark]) -> dict[str, list[str]]:
    """Group the error messages by their key. Those without a key are under ""."""
    errors: dict[str, list[str]] = {}
    for remark in remarks:
        if remark.fault:
            errors.setdefault(remark.fault.key or "", []).append(remark.fault.message + remark.rows)
    return errors


def _lines(solution: Solution) -> list[str]:
    """Return the sentences of the answer. A verdict on a stated size comes first."""
    result, lines = solution.result, list(answer_lines(solution))
    stated = " ".join(adequacy.sentences(result, wording.aim_label(solution)))
    if stated:
        lines = [stated, *(line for line in lines if line != stated)]
        lines[1] = f"Needed: {lines[1]}" if solution.question.is_size else lines[1]
    if errors := " ".join(monte_carlo.error_sentences(solution)):
        lines.append(errors)
    lines += [text for each in wording.findings_of(solution) for text in each.after_size]
    if verdict := _VERDICTS.get(result.outputs.get("verdict", "")):
        lines.append(verdict.format(result.outputs.get("reproduced_by")))
    return lines


def _as_given_values(solution: Solution) -> str:
    """Return the outputs that are keys too as a query string, for when the unknown changes."""
    outputs, parameters = solution.result.outputs, solution.catalogue.parameters
    found = {
        key: value if isinstance(value, int) else f"{value:.6g}"
        for key, value in outputs.items()
        if key in parameters and isinstance(value, int | float)
    }
    key = solution.question.unknown
    if solution.question.has_target and isinstance(outputs.get(key), float) and outputs[key]:
        found[key] = _rounded_toward_the_target(solution, key, outputs[key])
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
            labels = (design.parameters[key].label for key in design.example)
            yield f"The design {design.name} changes nothing until you give the {listed(labels)}."
