"""The decision at a look, in words for a monitoring committee."""

from collections.abc import Iterator

from designkit.presenting.wording import percent, with_unit
from designkit.solving.solution import Solution

DECISION_OUTPUTS = (
    *("look", "decision", "z_observed", "z_boundary", "repeated_lower", "repeated_upper"),
    *("p_adjusted", "effect_adjusted", "effect_lower", "effect_upper"),
)
_DECISIONS = {
    "continue": "the rules say to continue",
    "stop-efficacy": "the rules say to stop for efficacy",
    "stop-futility": "the rules say to stop, with no benefit shown",
    "reject": "the null hypothesis is rejected",
    "accept": "the null hypothesis is not rejected",
}


def decision_in_words(solution: Solution) -> Iterator[str]:
    outputs, effect = solution.result.outputs, solution.study.effect
    if outputs.get("look") == "unplanned":
        yield "This analysis is not one of the planned looks, so no boundary applies to it."
    if "decision" not in outputs or effect is None:
        return
    look = outputs["look"]
    at = "the final analysis" if look == "final" else f"look {look} of {len(outputs['timing'])}"
    boundary = f"{outputs['z_boundary']:.3f}" if "z_boundary" in outputs else "none"
    yield (
        f"At {at}, with {outputs['information_fraction']:.1%} of the planned information, "
        f"{_DECISIONS[outputs['decision']]}."
    )
    z = f"{outputs['z_observed']:.3f}"
    yield f"With benefit positive, z is {z}; the efficacy boundary is {boundary}."
    unit = solution.result.inputs.get("unit") if effect.in_outcome_units else None
    level = percent(1 - 2 * float(solution.study.seen.tail_alpha), exact=True)

    def limits(name: str) -> str:
        lower, upper = outputs[f"{name}_lower"], outputs[f"{name}_upper"]
        return f"{with_unit(lower, None, 3)} to {with_unit(upper, unit, 3)}"

    if "p_adjusted" in outputs:
        sides = "two-sided" if solution.study.trial.two_sided else "one-sided"
        text = f"Allowing for the looks, the {sides} p-value is {outputs['p_adjusted']:.2g}"
        if "effect_adjusted" in outputs:
            estimate = with_unit(outputs["effect_adjusted"], unit, 3)
            text += f", and the {effect.label} {estimate} ({level} interval, {limits('effect')})"
        yield f"{text}."
    if "repeated_lower" in outputs:
        yield f"The repeated {level} interval for the {effect.label} is {limits('repeated')}."
