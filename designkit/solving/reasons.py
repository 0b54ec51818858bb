"""Why a question has no answer, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from designkit.contract.effects import depth_in_alternative
from designkit.contract.sizes import LARGEST
from designkit.contract.trial import Effect, Notice, Trial
from designkit.numerics.arrays import Array, Columns
from designkit.solving.key_search import FoundValue
from designkit.solving.model import Model, Parts


def hopeless(model: Model, parts: Parts, values: Columns) -> Iterator[Notice]:
    """Targets and effects that no value of the unknown could serve."""
    target, trial = values["power"], parts.trial
    text = "no finite study has a power of 1. Ask for less, such as 0.99."
    yield Notice(target >= 1, text, "power")
    if model.conditional:
        return
    yield Notice(
        target <= trial.alpha,
        "{target:g} is not above alpha ({alpha:g}), the chance of rejecting with no effect at all. "
        "Ask for more; power is 1 - beta, not beta.",
        "power",
        {"target": target, "alpha": trial.alpha},
    )
    if parts.effect is not None:
        yield from null_is_true(parts.effect, trial)


def null_is_true(effect: Effect, trial: Trial) -> Iterator[Notice]:
    depth = depth_in_alternative(effect, trial)
    shown = {"value": effect.value, "null": trial.null, "lower": trial.lower, "upper": trial.upper}
    subject = f"the {effect.label} is {{value:.6g}}"
    if trial.alternative == "equivalence":
        text = (
            f"{subject}, which is not inside the limits ({{lower:.6g}} to {{upper:.6g}}), so power "
            "stays at or below alpha. Widen the margin, or assume an effect inside it."
        )
        yield Notice(depth <= 0, text, values=shown)
        return
    yield wrong_margin_sign(effect, trial)
    text = (
        f"{subject}, its value under the null hypothesis: there is no effect to detect, so power "
        "stays at alpha. Give the effect that matters."
    )
    yield Notice(depth == 0, text, values=shown)
    side, other = ("below", "less") if trial.alternative == "greater" else ("above", "greater")
    text = (
        f"{subject}, {side} {{null:.6g}} and so on the wrong side for alternative: "
        f"{trial.alternative}; power stays below alpha. Change the effect's sign, or use "
        f"alternative: {other}."
    )
    yield Notice(depth < 0, text, values=shown)


def wrong_margin_sign(
    effect: Effect, trial: Trial, *, only_without_benefit: bool = False
) -> Notice:
    """A margin that shuts the effect out, where its mirror image would let it in."""
    if trial.alternative not in ("greater", "less") or effect.unsigned:
        return Notice(False, "")
    mirror = 1 / trial.null if effect.ratio else 2 * effect.null - trial.null
    wrong = (depth_in_alternative(effect, trial) < 0) & (
        trial.side * effect.distance_from(mirror) > 0
    )
    if only_without_benefit:
        wrong = wrong & (trial.side * effect.distance_from(effect.null) <= 0)
    beyond = "above" if trial.alternative == "greater" else "below"
    return Notice(
        wrong,
        f"{{null:.6g}} seems to have the wrong sign: it asks to show that the {effect.label} is "
        f"{beyond} {{null:.6g}}, but that is assumed to be {{value:.6g}}. For non-inferiority, "
        "write margin: {mirror:.6g}.",
        "margin",
        {"null": trial.null, "value": effect.value, "mirror": mirror},
    )


def no_size(model: Model, target: float, best: float, most: float, rise: float) -> str:
    """``best`` is the greatest power found, and ``rise`` its gain from ``most`` / 10 on."""
    groups = model.catalogue.sizes.groups
    if most < LARGEST:
        limit = f"{most:,.0f}{' in a group' if groups else ''}"
        return (
            f"power {target:g} needs a size past this method's limit of {limit} (power there "
            f"is {best:.4g}). Use an approximate method, which is accurate at such sizes."
        )
    if rise > 1e-6 * best:
        return (
            f"power {target:g} needs a size above 10^12, where it is still {best:.4g}. "
            "Check the effect and its units."
        )
    fixed = [key for key in groups if key != model.unknown] if model.unknown in groups else []
    remedy = f"Raise {fixed[0]}" if fixed else "Assume a larger effect"
    return (
        f"no {model.unknown} reaches power {target:g}: the ceiling is {_floored(best, target)}. "
        f"{remedy}, or lower the target."
    )


def no_value(key: str, size: str, target: float, found: FoundValue, row: int) -> str:
    """``size`` names the keys that give the scenario's size."""
    power, where = found.nearest_power[row], found.nearest[row]
    if found.flat[row]:
        return f"power is {power:.4g} whatever {key} is, so it cannot be solved for here."
    at = f"as {key} grows" if abs(where) > 1e9 else f"at {key} = {round(where, 12):.4g}"
    if power < target:
        return (
            f"no {key} reaches power {target:g}: the ceiling is {_floored(power, target)}, {at}. "
            f"Raise {size}, or lower the target."
        )
    return (
        f"every {key} gives more than power {target:g}: the least is {power:.4g}, {at}. "
        f"Any will do; or lower {size}."
    )


def _floored(power: Array, target: float) -> str:
    """Four digits, or as many as it takes to stay visibly below the target."""
    shown = (f"{power:.{digits}g}" for digits in range(4, 17))
    return next((text for text in shown if float(text) < target), f"{np.float64(power)}")
