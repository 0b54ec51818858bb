"""Warnings in the words of a protocol, and what its author must still add or check."""

from collections.abc import Iterator, Mapping

from designkit.contract import doubt_policy
from designkit.contract.aims import POWER
from designkit.contract.common_keys import FREE_TEXT, MARGIN_KEYS
from designkit.contract.protocol_keys import REDUCTION_MARGINS
from designkit.contract.records import WarningKind
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.formula_error import better_value, known_error
from designkit.presenting.documents.phrases import is_sentence
from designkit.presenting.documents.simulation_check import NO_CHECK, Check
from designkit.presenting.names import defaults_in
from designkit.presenting.study_types import parameter_label
from designkit.presenting.tables.layout import without_folders
from designkit.questions.examples import examples_in
from designkit.solving.results import Result, RowNotice
from designkit.solving.solution import Solution

_MEASURED = (None, "alpha", "confidence", "method")  # the keys of the doubts about those
_POWERS = "power is about {better:.0%}, where the formula gives {claimed:.0%}."
_LEVELS = "The true type I error rate is about {level:.2%}, where {alpha:.2%} is intended."
# Each sentence of the policy on doubts, and the same in percent, as a protocol gives its figures.
_IN_PERCENT = {
    doubt_policy.power_sentence(ignores_looks=False): f"The {_POWERS}",
    doubt_policy.power_sentence(ignores_looks=True): f"Without the interim analyses, the {_POWERS}",
    doubt_policy.SHARPER_POWER: (
        "The formula gives a power of {claimed:.0%}, and a more accurate one {better:.0%}."
    ),
    doubt_policy.CONDITIONAL_POWER: (
        "gives a conditional power of {better:.0%}, in place of {claimed:.0%}."
    ),
    doubt_policy.level_sentence("exact"): _LEVELS,
    doubt_policy.level_sentence("approximate"): _LEVELS,
}
# The policy's sentences that give a better power or width. A report gives that figure only once.
_FIGURES = (
    doubt_policy.power_sentence(ignores_looks=False),
    doubt_policy.power_sentence(ignores_looks=True),
    doubt_policy.SHARPER_POWER,
    doubt_policy.SEVERAL_POWERS,
    doubt_policy.WIDTH,
)
_USUAL_POWER = 0.8


def _reworded(notice: RowNotice, replacements: Mapping[str, str]) -> str:
    """Return a warning's text, with any replacement for the policy's sentence that ends it."""
    text, sentence = notice.template or notice.statement, notice.policy_sentence
    if sentence in replacements:
        figures = notice.figures or {}
        reason = text.removesuffix(sentence.format(**figures))
        text = reason + replacements[sentence].format(**figures)
    return text.strip()


def is_about_search(result: Result, notice: RowNotice) -> bool:
    """Return whether a warning is a note on another root of the formula, which no report gives."""
    return (
        notice.kind == "note" and notice.key == result.solved and "other" in (notice.figures or {})
    )


def _is_harmless(solution: Solution, notice: RowNotice) -> bool:
    """Return whether a warning is about a key that the formula leaves unused, but the text gives.

    That is a `better` that agrees with the effect or the sides, or an estimate with its limits.
    """
    study, key = solution.study.of_key(notice.key or "")
    effect, trial = study.effect, study.trial
    if notice.kind != "unused" or not key or effect is None or effect.unsigned:
        return False
    if key != "better":
        aim = wording.words_of(solution).aim
        is_effect = notice.key == solution.key_with_role("effect")
        return is_effect and aim is not None and is_sentence(aim.claim)
    side = effect.distance_from(trial.null) if trial.two_sided else trial.side
    return bool(side) and (side > 0) == (solution.result.inputs[str(notice.key)] == "higher")


def caution(solution: Solution, notice: RowNotice, *, with_figure: bool = True) -> str:
    """Word a warning as a sentence of a protocol, without its advice on the spec.

    Without its figure, a doubt about the power or the width gives only its reason.
    """
    template = _reworded(notice, _IN_PERCENT | dict.fromkeys(() if with_figure else _FIGURES, ""))
    if not notice.about_study:
        template = without_folders(template, solution.result)
    elif notice.kind == "unused" and template.startswith("{Key "):
        template = "What was given for {key " + template.removeprefix("{Key ")
    text = wording.in_protocol(solution, template)
    # A warning does not record its plugin, so any of them may be a third party's.
    is_kept = solution.model.has_outsider or not notice.about_study
    return text if is_kept else wording.in_protocol_nouns(solution, text)


def cautions(solution: Solution, *kinds: WarningKind) -> list[str]:
    """Word the distinct warnings of these kinds. One not about the study counts as "unused"."""
    notices = (x for x in solution.result.notices if not is_about_search(solution.result, x))
    notices = (x for x in notices if not _is_harmless(solution, x))
    chosen = (each for each in notices if (each.kind if each.about_study else "unused") in kinds)
    return list(dict.fromkeys(caution(solution, each) for each in chosen))


def _doubts(solution: Solution, *, on_formula: bool = False) -> list[RowNotice]:
    """Return the doubts about the study: those ``on_formula``, or else all the others.

    A doubt is on the formula if it corrects the main figure, or counts such corrections.
    """

    def is_on_formula(doubt: RowNotice) -> bool:
        return better_value(solution, doubt) is not None or {*(doubt.figures or ())} == {"count"}

    doubts = (x for x in solution.result.notices if x.kind == "doubt" and x.about_study)
    return [doubt for doubt in doubts if is_on_formula(doubt) == on_formula]


def _why_inexact(solution: Solution) -> str:
    """Give the reasons of all the doubts on the formula, without their figures; "" if none."""
    doubts = _doubts(solution, on_formula=True)
    if not any(better_value(solution, doubt) is not None for doubt in doubts):
        return ""
    reasons = dict.fromkeys(caution(solution, doubt, with_figure=False) for doubt in doubts)
    opening = f"The formula's {wording.aim_label(solution)} may be inexact here."
    return " ".join(filter(None, (opening, *reasons)))


def _level_in_brief(solution: Solution, doubt: RowNotice) -> str:
    """Give a doubt about the type I error rate without its reason; "" for any other doubt."""
    figures = doubt.figures or {}
    if not figures.keys() >= {"level", "alpha"}:
        return ""
    if figures["level"] == solution.result.outputs.get(monte_carlo.LEVEL):  # the text gives that
        return "The analysis rejects a true null hypothesis more often than is intended."
    return f"The true type I error rate of this analysis may be about {figures['level']:.2%}."


def limitations(solution: Solution, *, measured: bool = False) -> list[str]:
    """Word the doubts for the protocol's text, but for those that correct its main figure.

    With ``measured``, give only those about the power, the level or the coverage, which a
    simulation measures.
    """
    doubts = (each for each in _doubts(solution) if not measured or each.key in _MEASURED)
    return list(dict.fromkeys(_level_in_brief(solution, x) or caution(solution, x) for x in doubts))


def doubts_in_full(solution: Solution) -> list[str]:
    """Word with their reasons the doubts that the protocol's text gives briefly."""
    brief = (caution(solution, x) for x in _doubts(solution) if _level_in_brief(solution, x))
    return list(filter(None, (_why_inexact(solution), *brief)))


def checklist(
    solution: Solution, as_written: Solution | None = None, check: Check = NO_CHECK
) -> list[str]:
    """List what the protocol's author must still add, replace or check.

    For a study at a stated size, ``as_written`` is the scenario that has the warnings on its spec.
    A doubt on the formula is left out if the ``check`` by simulation has settled it.
    """
    examples = example_labels(solution)
    items = [f"Replace the example for {label} with this study's own value." for label in examples]
    if not solution.model.conditional:
        items += _missing_information(solution)
    if as_written and as_written.result.outputs.get("adequacy") in ("marginal", "underpowered"):
        items.append("Raise the stated size to reach the target, or say why it is accepted.")
    elif solution.model.aim is POWER and not (
        solution.question.has_target or solution.model.conditional
    ):
        is_low = solution.achieved < _USUAL_POWER - 0.005
        items += ["The power is under 80%: enlarge the study, or say why."] if is_low else []
    doubts = [_why_inexact(solution)] if known_error(solution, check) else []
    doubts += dict.fromkeys(caution(solution, doubt) for doubt in _doubts(solution))
    checks = cautions(solution, "check", "unused")
    if as_written:
        on_spec = (x for x in as_written.result.notices if not x.about_study and x.kind != "doubt")
        on_spec = (x for x in on_spec if not _is_harmless(as_written, x))
        checks = list(dict.fromkeys([*checks, *(caution(as_written, x) for x in on_spec)]))
    items += [f"Settle this doubt, or say why it is accepted. {text}" for text in doubts if text]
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
    if further := [x for x in solution.catalogue.outcomes if f"{x}_outcome" in FREE_TEXT]:
        requests = {"outcome": "Name the first outcome."}
        requests |= {f"{x}_outcome": f"Name the {x} outcome." for x in further}
    for phrase in wording.words_of(solution).test.phrases:
        requests |= {key: f"Name {x}." for key, x in defaults_in(phrase) if key not in requests}
    if wording.terms(solution).alone:
        yield "Name the reference standard."
    elif solution.study.trial.n2 > 0:
        requests["treatment"] = "Describe {trial the treatment|{group1}}."
        requests["control"] = "Describe {trial the control|{group2}}."
    if not solution.model.aim.hypotheses:
        requests["rationale"] = "Explain why this target is enough."
    elif _has_usual_limits(solution):
        requests["rationale"] = "Confirm that these limits are those of the guideline that applies."
    elif wording.words_of(solution).test.claim:
        requests["rationale"] = "Justify the values that the study is to detect or to exclude."
    elif inputs.keys() & {*MARGIN_KEYS, *REDUCTION_MARGINS}:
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
    yield from (f"State {wording.in_protocol_nouns(solution, gap)}." for gap in gaps)
    if solution.study.outcomes:
        yield from wording.by_outcome(solution, lambda own: (f"State {x}." for x in own.gaps))
    else:
        yield from (
            f"State {wording.in_protocol_nouns(solution, gap)}."
            for gap in wording.words_of(solution).analysis.gaps
        )


def _has_usual_limits(solution: Solution) -> bool:
    """Return whether the test has default limits, as one of bioequivalence does."""
    return isinstance(solution.catalogue.test.margins, tuple)


def _requests_on_the_analysis(solution: Solution) -> Iterator[str]:
    """Yield the requests for the estimand and the analysis population, which no key gives."""
    terms = wording.terms(solution)
    if enrolment.is_measured_twice(solution):
        yield "If a pair is two matched participants, say so, and enrol twice as many."
    outputs = solution.result.outputs
    if wording.words_of(solution).test.subjects == terms.alone and "n_screened" not in outputs:
        yield "State the expected prevalence of the disease, and so the number to screen."
    if not (terms.is_trial or terms.groups):
        yield "Name the experimental unit, and say how units are allocated and excluded."
    elif not enrolment.is_randomised(solution) or _has_usual_limits(solution):
        yield "Define the quantity to be estimated (the estimand), and who is analysed."
    else:
        yield "Define the estimand, with how events such as stopping treatment are handled."
        has_margin = wording.aim(solution) in ("non-inferiority", "equivalence")
        usual = "intention to treat and per protocol" if has_margin else "intention to treat"
        yield f"Name the analysis population, such as {usual}."
