"""What a study is to show, and the analysis that will show it, as parts of a sentence."""

from collections.abc import Collection

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.figures import percent
from designkit.contract.protocol_keys import REDUCTION_MARGINS
from designkit.numerics.arrays import Numbers
from designkit.presenting import wording
from designkit.presenting.wording import article, on_effect_scale
from designkit.solving.solution import Solution
from designkit.solving.study import Study


def detects_effect(solution: Solution) -> bool:
    """Return whether the power is "to detect" the effect, which is otherwise an assumption."""
    model, effect, trial = solution.model, solution.study.effect, solution.study.trial
    keys = {*solution.result.inputs, solution.result.solved}
    has_margin = not keys.isdisjoint((*MARGIN_KEYS, *REDUCTION_MARGINS))
    if has_margin and (effect is None or trial.null != effect.null):
        return False
    has_own_claim = wording.words_of(solution).test.claim or trial.alternative == "equivalence"
    return model.aim.hypotheses and not (has_own_claim or model.conditional)


def goal(solution: Solution, effect: str, varying: Collection[str]) -> str:
    """Return what follows "90% power to", given the phrase for the effect; "" for other aims."""
    if not solution.model.aim.hypotheses:
        return ""
    if detects_effect(solution) and effect:
        return f"detect {effect}{' (a harm)' if wording.aim(solution) == 'harm' else ''}"
    return f"show {_claim_with_margin(solution, varying)}"


def further_goal(solution: Solution, outcome: wording.FurtherOutcome, effect: str) -> str:
    """Return what follows "90% power to" for a further outcome, given its effect's phrase."""
    if not outcome.has_margin:
        return f"detect {effect}" if effect else ""
    study = solution.study.outcomes[outcome.key]
    claim = solution.result.inputs.get(f"{outcome.key}_alternative", "")
    return f"show {_with_margin(solution, study, claim, 4)}"


def _claim_with_margin(solution: Solution, varying: Collection[str]) -> str:
    """Word what a rejection would show: "non-inferiority with a margin of 5 percentage points"."""
    claim, effect, trial = wording.aim(solution), solution.study.effect, solution.study.trial
    reductions = REDUCTION_MARGINS.keys() & solution.question.alternative_keys.keys()
    if {*MARGIN_KEYS, *reductions}.intersection(varying):
        return f"{claim}{{in_outcome}}"
    for key in reductions:
        value = percent(round(float(solution.values[key][0]), 4), exact=True)
        outcome = "{in_outcome}" if key == "reduction0" else "{against_outcome}"
        return f"{article(REDUCTION_MARGINS[key])} of more than {value}{outcome}"
    if effect is None or (claim != "equivalence" and trial.null == effect.null):
        return claim + ("{in_outcome}" if claim != "an association" else "")
    digits = 3 if solution.result.solved in MARGIN_KEYS else 4
    return _with_margin(solution, solution.study, claim, digits)


def _with_margin(solution: Solution, study: Study, claim: str, digits: int) -> str:
    """Word a claim about one outcome with its margin. One with no usual name gives the limit."""
    effect, trial = study.effect, study.trial
    if effect is None:
        return claim

    def shown(value: Numbers) -> str:
        return on_effect_scale(solution, value, digits, study)

    scale = f" for the {effect.label}" if effect.ratio else ""
    order = ""  # of the subtraction, on which the sign of a limit depends
    if not effect.ratio and len(study.sample.groups) == 2:
        order = wording.in_protocol(solution, " ({group1_name} minus {group2_name})")
    if trial.alternative == "equivalence":
        limits = f"limits of {shown(trial.lower)} and {shown(trial.upper)}{scale}{order}"
        if trial.lower == -trial.upper:
            limits = f"a margin of {shown(trial.upper)} on either side"
        return f"equivalence{{in_outcome}} within {limits}"
    if claim not in ("non-inferiority", "superiority"):
        side = "differs from" if trial.two_sided else f"is {'above' if trial.side > 0 else 'below'}"
        return f"that the {effect.label}{{for_outcome}}{order} {side} {shown(trial.null)}"
    margin = shown(abs(trial.null))  # the hypotheses give its sign
    joining = "by" if claim == "superiority" else "with"
    return f"{claim}{{in_outcome}} {joining} a margin of {margin}{scale}"


def analysis(solution: Solution) -> str:
    """Name the analysis with its article: "a two-sample t test"."""
    return article(wording.words_of(solution).analysis.name)


def level(solution: Solution) -> tuple[str, list[str]]:
    """Return the significance level as a phrase that follows the analysis, and as sentences.

    The sentences take its place where a design divides alpha, or a test has a rule of its own.
    """
    study, words = solution.study, wording.words_of(solution)
    if words.test.level or not study.abilities.has_alpha:
        return "", [words.test.level] if solution.model.aim.hypotheses else []
    text = wording.significance_level(solution)
    if solution.result.outputs.get("actual_alpha", 0) > study.seen.alpha * (1 + 1e-6):
        text = text.replace("significance", "nominal significance")
    if templates := [each.level for each in words.all_designs if each.level]:
        return "", [template.replace("{level}", text) for template in templates]
    if not solution.model.aim.hypotheses:
        return "", []
    if study.seen.alpha == study.trial.alpha:
        return f"at {text}", []
    own = wording.level_in_percent(study.seen.alpha, 3)
    return "", [f"Overall, the study has {text}, of which this test has {own}."]
