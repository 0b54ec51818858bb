"""Sentences on whether the size that a protocol states is adequate."""

from typing import Any

from designkit.contract.common_keys import STATED
from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent
from designkit.presenting import wording
from designkit.presenting.monte_carlo import is_simulated
from designkit.solving.results import Result
from designkit.solving.solution import Solution

_AMPLE_EXCESS = 0.15  # a share of the size that is needed
_PROBABILITY_AIMS = ("power", "assurance")
_SIZE_PHRASES = {
    "events": "{} events",
    "clusters_total": "{} clusters",
    "clusters_per_group": "{} clusters per group",
    "clusters_enrolled": "{} clusters enrolled",
    "n_screened": "{} screened",
    "clusters1": "{} treatment clusters",
    "clusters2": "{} control clusters",
    "n_per_group": "{} per group",
    "n_total": "{} in total",
    "n1": "{} in the first group",
    "n2": "{} in the second group",
    "n": "{}",
}
VERDICTS = {
    "sufficient": "sufficient",
    "marginal": "a little short",
    "underpowered": "too few",
    "unclear": "unclear whether enough",
    "exceeds-alpha": "level above alpha",
}
OTHER_MEANINGS = {  # by the ending of the output that gives the power under each
    "otherwise": "at the most favourable meaning of what is stated",
    "unrounded": "before the stated effect is rounded",
}
_JUDGEMENTS = {  # each follows "which"
    "sufficient": "meets the target",
    "marginal": "falls a little short of the target",
    "underpowered": "falls short of the target",
    "unclear": "may or may not be enough",
}


def ample(result: Result) -> str:
    """Return a clause that says that the stated size is far more than is needed, or ""."""
    outputs = result.outputs
    is_sufficient = outputs.get("adequacy") == "sufficient" and "adequacy_in_doubt" not in outputs
    if is_sufficient and outputs.get("excess", 0) >= _AMPLE_EXCESS:
        return f"ample, with {outputs['excess']:.0%} more than is needed"
    return ""


def source_of(result: Result) -> str:
    """Name what gave the result's power: the "formula" or the "simulation"."""
    return "simulation" if is_simulated(result) else "formula"


def in_doubt(result: Result) -> str:
    """Return the sentence that judges the stated size at the power or width that a doubt gives."""
    value, verdict = (result.outputs[f"{x}_in_doubt"] for x in (result.aim, "adequacy"))
    shown = f"{value:.0%}" if result.aim in _PROBABILITY_AIMS else figure(value, 3)
    measure = result.aim.replace("_", "-")
    return f"The real analysis has a {measure} of about {shown}, which {_JUDGEMENTS[verdict]}."


def claims(result: Result) -> dict[str, Any]:
    """Return the values that the protocol states, by their keys without `stated_`."""
    return {k.removeprefix(STATED): x for k, x in result.inputs.items() if k.startswith(STATED)}


def stated_sizes(result: Result, noun: str = "") -> str:
    """List the sizes that the protocol states, as "40 per group enrolled", or return "".

    With a ``noun`` for the subjects, that is "40 participants per group enrolled".
    """
    phrases = []
    for name, value in claims(result).items():
        size, _, stage = name.rpartition("_")
        if name in _SIZE_PHRASES:
            size, stage = name, ""
        if size in _SIZE_PHRASES and stage in ("", "enrolled", "analysed"):
            counted = noun if size.startswith("n") and size != "n_screened" else ""
            count = f"{value:,.0f} {counted}".rstrip()
            phrases.append(f"{_SIZE_PHRASES[size].format(count)} {stage}".rstrip())
    return listed(phrases)


def sentences(result: Result, measure: str, noun: str = "") -> list[str]:
    """Say what the stated values achieve, and whether that is enough.

    ``measure`` names the aim, such as "power". ``noun`` is as in `stated_sizes`. Without an audit
    there are no sentences.
    """
    outputs, key = result.outputs, f"{result.aim}_at_stated"
    if key not in outputs:
        return []
    is_probability = result.aim in _PROBABILITY_AIMS

    def shown(output: str) -> str:
        return percent(outputs[output]) if is_probability else figure(outputs[output], 4)

    sizes, reached = stated_sizes(result, "" if f"{key}_otherwise" in outputs else noun), shown(key)
    if sizes and only_bounds_events(result):
        bound = "at most" if is_probability else "at least"
        reached = f"{bound} {reached}, even if every subject has an event"
    has_both_readings = f"{key}_if_analysed" in outputs
    if has_both_readings:
        reached += f" if those are enrolled, and {shown(f'{key}_if_analysed')} if they are analysed"
    elif f"{key}_after_dropout" in outputs:
        reached += " if they are all analysed"
    subject = f"The stated size of {sizes} gives" if sizes else "The stated values give"
    text = f"{subject} {wording.article(measure)} of {reached}"
    for ending, condition in OTHER_MEANINGS.items():
        if f"{key}_{ending}" in outputs:
            text += f", or {shown(f'{key}_{ending}')} {condition}"
    if "alpha_at_stated" in outputs:
        level = figure(outputs["alpha_at_stated"], 3)
        return [f"{text}.", f"The stated rule has a level of {level}, which is above alpha."]
    found = [f"{text}{_verdict_clause(result)}."]
    if "adequacy_in_doubt" in outputs:
        found.append(in_doubt(result))
    if f"{key}_after_dropout" in outputs and not has_both_readings:
        after_dropout = shown(f"{key}_after_dropout")
        found.append(f"If only so many were enrolled, dropout would make it {after_dropout}.")
    return found


def only_bounds_events(result: Result) -> bool:
    """Return whether subjects are stated, although the scenario can only count events."""
    can_compare = {"n_total", f"{STATED}events"} & {*result.outputs, *result.inputs}
    return "events" in result.outputs and not can_compare


def _is_within_rounding(result: Result) -> bool:
    """Return whether a probability is judged sufficient although it is just below its target."""
    target, outputs = result.inputs.get(result.aim, 0), result.outputs
    is_short = result.aim in _PROBABILITY_AIMS and outputs[f"{result.aim}_at_stated"] < target
    return is_short and outputs["adequacy"] == "sufficient"


def shortfall(result: Result) -> str:
    """Say that no reading of what is stated reaches the target, and which size does; or return "".

    Readings that miss it by different amounts have the adequacy `unclear`, but none is enough.
    """
    outputs, key = result.outputs, f"{result.aim}_at_stated"
    names = (key, *(f"{key}_{ending}" for ending in ("if_analysed", *OTHER_MEANINGS)))
    values = [outputs[name] for name in names if name in outputs]
    target = result.inputs.get(result.aim, claims(result).get(result.aim))
    if len(values) < 2 or not isinstance(target, float):
        return ""
    from designkit.checking.audit.adequacy import judged

    solution = Solution.of(result)
    verdicts = {judged(solution.model.aim, value, target) for value in values}
    has_other_cause = outputs.get("adequacy") == "unclear" and len(verdicts) == 1  # a stated time
    if "sufficient" in verdicts or has_other_cause:
        return ""
    text = f"{'neither' if len(values) == 2 else 'none of these'} reaches the target of "
    text += wording.aim_value(solution, target, exact=True)
    return f"{text}, which needs {_needed(result)}" if solution.question.is_size else text


def _needed(result: Result) -> str:
    """Word the computed size briefly: "464 enrolled (440 analysed)"."""
    outputs = result.outputs
    clusters = "clusters_enrolled" if "clusters_enrolled" in outputs else "clusters_total"
    keys = (key for key in ("n_screened", clusters, "events") if key in outputs)
    parts = [_SIZE_PHRASES[key].format(f"{outputs[key]:,.0f}") for key in keys]
    if (total := outputs.get("n_total")) and outputs.get("n_enrolled", total) != total:
        parts.append(f"{outputs['n_enrolled']:,} enrolled ({total:,} analysed)")
    elif total:
        parts.append(f"{total:,} analysed")
    return " with ".join([parts[0], listed(parts[1:])] if parts[1:] else parts)


def verdict_in_words(result: Result) -> str:
    """Word the adequacy briefly, as for a table's cell."""
    verdict = result.outputs["adequacy"]
    return "too few either way" if verdict == "unclear" and shortfall(result) else VERDICTS[verdict]


def _verdict_clause(result: Result) -> str:
    """Return the verdict as a clause that follows what the stated values achieve, or ""."""
    verdict = result.outputs.get("adequacy")
    if not verdict:
        return ""
    if "adequacy_in_doubt" in result.outputs:
        return f", but only by the {source_of(result)}"
    if missed := shortfall(result):
        return f"; {missed}"
    if verdict == "unclear":
        return "; whether that is enough depends on which is meant"
    if _is_within_rounding(result):
        return ", within rounding of the target"
    return f", which is {ample(result)}" if ample(result) else f", which {_JUDGEMENTS[verdict]}"


def against_target(solution: Solution, needed: str) -> str:
    """Compare what a stated size achieves with the target and the size that is needed."""
    result = solution.result
    value = result.inputs.get(result.aim, solution.achieved)
    target = f"the target of {wording.aim_value(solution, value, exact=True)}"
    verdict, reached = result.outputs["adequacy"], result.outputs[f"{result.aim}_at_stated"]
    measure = wording.aim_label(solution)
    if verdict != "sufficient" and solution.model.aim.falls:
        return f"The {measure} misses {target}; {needed} would reach it."
    if verdict != "sufficient":
        how_far = "a little short" if verdict == "marginal" else "short"
        return f"The {measure} falls {how_far} of {target}; {needed} would reach it."
    if reached > value if solution.model.aim.falls else reached < value:
        return f"The {measure} is within rounding of {target}; {needed} would reach it."
    if result.outputs.get("excess", 0) > 0:
        return f"The {measure} meets {target}, for which {needed} would be enough."
    return f"The {measure} meets {target}."


def claim_sentences(solution: Solution) -> list[str]:
    """Say so if the protocol claims a power, or another value of its aim, that it does not have."""
    result, aim = solution.result, solution.model.aim
    claimed, reached = claims(result).get(aim.key), result.outputs.get(f"{aim.key}_at_stated")
    if reached is None or not isinstance(claimed, float):
        return []
    from designkit.checking.audit.adequacy import judged

    if judged(aim, reached, claimed) == "sufficient":
        return []
    value = wording.aim_value(solution, claimed, exact=True)
    measure = wording.article(wording.aim_label(solution))
    return [f"The protocol claims {measure} of {value}, which the stated size does not give."]


def stated_values(solution: Solution) -> list[str]:
    """Word each stated value of a plugin's key, such as a detectable effect."""
    return [
        f"{wording.article(wording.key_label(solution, key))} of {figure(value)}"
        for key, value in claims(solution.result).items()
        if key in solution.catalogue.own and key not in _SIZE_PHRASES
    ]


def protocol_sentences(solution: Solution, noun: str) -> list[str]:
    """Give the sizes and the values that the protocol states, and whether they are adequate."""
    result, values = solution.result, stated_values(solution)
    if claims(result).keys() <= {result.aim}:  # `claim_sentences` judges that
        return []
    found = sentences(result, wording.aim_label(solution), noun)
    if not found and (sizes := stated_sizes(result)):
        found = [f"The stated size of {sizes} could not be judged."]
    stated = [f"The protocol states {listed(values)}."] if values else []
    return [*stated, *found]
