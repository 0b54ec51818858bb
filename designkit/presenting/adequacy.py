"""In words, what a stated size achieves."""

from designkit.contract.common_keys import STATED
from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent
from designkit.solving.results import Result

_AMPLE = 0.15  # over the size that is needed
_CHANCES = ("power", "assurance")
_SIZES = {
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
_JUDGEMENTS = {
    "sufficient": "That is sufficient",
    "marginal": "That falls a little short of the target",
    "underpowered": "That is too few for the target",
    "unclear": "Whether that is enough depends on which is meant",
}


def ample(result: Result) -> str:
    """A clause for a study that is far larger than it need be, or nothing."""
    excess, outputs = result.outputs.get("excess", 0), result.outputs
    is_ample = outputs.get("adequacy") == "sufficient" and excess >= _AMPLE
    is_ample &= "adequacy_in_doubt" not in outputs
    return f"ample, with {excess:.0%} more than is needed" * is_ample


def in_doubt(result: Result) -> str:
    power, word = (result.outputs[f"{key}_in_doubt"] for key in ("power", "adequacy"))
    judgement = _JUDGEMENTS[word].replace("That", "which", 1)
    return f"The real analysis has a power of about {power:.0%}, {judgement}."


def stated_sizes(result: Result) -> str:
    found = []
    for key, value in result.inputs.items():
        size, _, whose = key.removeprefix(STATED).rpartition("_")
        if whose not in ("enrolled", "analysed") or size == "clusters":
            size, whose = key.removeprefix(STATED), ""
        if key.startswith(STATED) and size in _SIZES:
            found.append(f"{_SIZES[size].format(f'{value:,.0f}')} {whose}".strip())
    return listed(found)


def sentences(result: Result, measure: str) -> list[str]:
    """For a report, and beside an answer. ``measure`` names what is aimed at."""
    outputs, name = result.outputs, f"{result.aim}_at_stated"
    if name not in outputs:
        return []

    def shown(key: str) -> str:
        is_chance = result.aim in _CHANCES
        return percent(outputs[key]) if is_chance else figure(outputs[key], 4)

    sizes, reached = stated_sizes(result), shown(name)
    if (
        sizes
        and "events" in outputs
        and not {"n_total", f"{STATED}events"} & {*outputs, *result.inputs}
    ):
        reached = f"{'at least' if result.aim not in _CHANCES else 'at most'} {reached}"
        reached += ", even if every subject has an event"
    if f"{name}_if_analysed" in outputs:
        reached += (
            f" if those are enrolled, and {shown(f'{name}_if_analysed')} if they are analysed"
        )
    elif f"{name}_after_dropout" in outputs:
        reached += " if they are all analysed"
    subject = f"At the stated size of {sizes}" if sizes else "With the stated values"
    found, word = [f"{subject}, the {measure} is {reached}."], outputs.get("adequacy")
    if "alpha_at_stated" in outputs:
        level = figure(outputs["alpha_at_stated"], 3)
        return [*found, f"The stated rule has a level of {level}, which is above alpha."]
    if "adequacy_in_doubt" in outputs:
        found.append(f"That is only by the formula. {in_doubt(result)}")
    elif word:
        found.append(f"That is {ample(result)}." if ample(result) else f"{_JUDGEMENTS[word]}.")
    if f"{name}_after_dropout" in outputs and f"{name}_if_analysed" not in outputs:
        later = shown(f"{name}_after_dropout")
        found.append(f"If only so many are enrolled, dropout makes the {measure} {later}.")
    return found
