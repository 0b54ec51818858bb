"""Warnings in the words of a protocol, and what its author must still add or check."""

from collections.abc import Iterator

from designkit.contract.records import WarningKind
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.study_types import parameter_label
from designkit.presenting.tables.layout import without_folders
from designkit.questions.examples import examples_in
from designkit.solving.results import RowNotice
from designkit.solving.solution import Solution

_MEASURED = (None, "alpha", "confidence", "method")  # the keys of the doubts about those


def caution(solution: Solution, notice: RowNotice) -> str:
    """Word a warning as a sentence of a protocol, without its advice on the spec."""
    template = notice.template or notice.statement
    if not notice.about_study:
        template = without_folders(template, solution.result)
    elif notice.kind == "unused" and template.startswith("{Key "):
        template = "What was given for {key " + template.removeprefix("{Key ")
    return wording.in_protocol(solution, template)


def cautions(solution: Solution, *kinds: WarningKind) -> list[str]:
    """Word the distinct warnings of these kinds. One not about the study counts as "unused"."""
    notices = solution.result.notices
    chosen = (each for each in notices if (each.kind if each.about_study else "unused") in kinds)
    return list(dict.fromkeys(caution(solution, each) for each in chosen))


def measured_doubts(solution: Solution) -> list[str]:
    """Word the doubts about the power, the level or the coverage, which a simulation measures."""
    doubts = (each for each in solution.result.notices if each.kind == "doubt")
    return [caution(solution, each) for each in doubts if each.key in _MEASURED]


def checklist(solution: Solution) -> list[str]:
    """List what the protocol's author must still add, replace or check."""
    examples = example_labels(solution)
    items = [f"Replace the example for {label} with this study's own value." for label in examples]
    if not solution.model.conditional:
        items += _missing_information(solution)
    doubts, checks = cautions(solution, "doubt"), cautions(solution, "check", "unused")
    items += [f"Settle this doubt, or say why it is accepted. {text}" for text in doubts]
    return items + [f"Check that this is meant. {text}" for text in checks]


def example_labels(solution: Solution) -> list[str]:
    """Return the labels, with their article, of the keys whose values are still examples."""
    labels = []
    for key in examples_in(solution.result.inputs):
        parameter = solution.catalogue.parameters.get(key)
        if parameter is not None and parameter.observed:
            labels.append(parameter_label(parameter, wording.terms(solution), so_far=True))
        else:
            labels.append(wording.key_label(solution, key))
    return [f"the {label}" for label in labels]


def _missing_information(solution: Solution) -> Iterator[str]:
    """Yield a request for each thing that a protocol should state and the scenario does not."""
    inputs = solution.result.inputs
    requests = {"outcome": f"Name the {wording.terms(solution).outcome}."}
    if solution.study.trial.n2 > 0:
        requests["treatment"] = "Describe {trial the treatment|{group1}}."
        requests["control"] = "Describe {trial the control|{group2}}."
    if not solution.model.aim.hypotheses:
        requests["rationale"] = "Explain why this target is enough."
    elif "margin" in inputs:
        requests["rationale"] = "Explain why this margin is acceptable."
    else:
        requests["rationale"] = "Explain why this effect matters."
    requests["assumptions"] = "Say where the assumed values come from."
    for key, request in requests.items():
        if not inputs.get(key):
            yield wording.in_protocol(solution, request)
    yield from _requests_on_the_analysis(solution)
    gaps = [gap for findings in wording.findings_of(solution) for gap in findings.gaps]
    lacks_alpha = solution.model.aim.hypotheses and not solution.catalogue.has_alpha
    if lacks_alpha and not wording.words_of(solution).test.level:
        is_known = monte_carlo.LEVEL in solution.result.outputs
        gaps.append("the decision rule" + ("" if is_known else ", and its type I error rate"))
    for gap in (*gaps, *wording.words_of(solution).analysis.gaps):
        yield f"State {gap}."


def _requests_on_the_analysis(solution: Solution) -> Iterator[str]:
    """Yield the requests for the estimand and the analysis population, which no key gives."""
    if not enrolment.is_randomised(solution):
        yield "Define the quantity to be estimated (the estimand), and who is analysed."
        return
    yield "Define the estimand, with how events such as stopping treatment are handled."
    has_margin = wording.aim(solution) in ("non-inferiority", "equivalence")
    usual = "intention to treat and per protocol" if has_margin else "intention to treat"
    yield f"Name the analysis population, such as {usual}."
