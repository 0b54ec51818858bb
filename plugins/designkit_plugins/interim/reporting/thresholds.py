"""The sentences of a protocol that give planned boundaries as p-values and as observed effects."""

from collections.abc import Iterator, Sequence

import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.interim.reporting.rules import SideWords

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


def threshold_sentences(
    effect: dk.Effect, trial: Trial, answer: dk.Answer, sides: SideWords
) -> Iterator[str]:
    """Yield a sentence for each kind of stop at an interim analysis, and one for the last level."""
    outputs, tails = answer.outputs, "two-sided" if trial.two_sided else "one-sided"
    efficacy = _at_looks(effect, answer, "efficacy")
    if efficacy:
        other = f"; the same in the opposite direction stops it for {sides.lower}"
        yield (
            f"The study stops for {sides.upper} if the {tails} p-value is below {efficacy}"
            f"{other if trial.two_sided else ''}."
        )
    if futility := _at_looks(effect, answer, "futility"):
        yield f"The study stops for futility if the one-sided p-value is above {futility}."
    final = _p_value(outputs["p_efficacy"][-1])
    yield f"The threshold for the {tails} p-value at the final analysis is {final}."


def futility_only_sentences(answer: dk.Answer) -> Iterator[str]:
    """Yield a sentence on the interim analyses that can stop the study only for futility."""
    outputs = answer.outputs
    kind = "count" if "count_efficacy" in outputs else "z"
    count = len(outputs["timing"]) - 1
    efficacy, futility = (outputs.get(f"{kind}_{x}", ())[:count] for x in ("efficacy", "futility"))
    pairs = zip(efficacy, futility, strict=False)
    looks = [k for k, (upper, lower) in enumerate(pairs) if upper is None and lower is not None]
    if not looks:
        return
    noun, verb = ("analysis", "is") if len(looks) == 1 else ("analyses", "are")
    if len(looks) == count:
        which = f"The interim {noun}"
    elif count > len(_ORDINALS):
        which = f"{noun.capitalize()} {dk.listed(str(k + 1) for k in looks)}"
    else:
        which = f"The {dk.listed(_ORDINALS[k] for k in looks)} {noun}"
    yield f"{which} {verb} for futility only."


def _p_value(level: float) -> str:
    """Format a nominal level to four decimals, or a small one to two significant digits."""
    if level >= 0.001:
        return f"{level:.{4 if level < 0.1 else 3}f}".rstrip("0")
    if level < 1e-7:
        return f"{level:.2g}"
    return np.format_float_positional(level, precision=2, fractional=False, trim="-")


def _at_looks(effect: dk.Effect, answer: dk.Answer, stop: str) -> str:
    """Return a phrase with one boundary's p-values and effects at the interim analyses, or ""."""
    outputs = answer.outputs
    count = len(outputs["timing"]) - 1
    looks = [k for k, z in enumerate(outputs.get(f"z_{stop}", ())[:count]) if z is not None]
    if not looks:
        return ""
    levels = [_p_value(outputs[f"p_{stop}"][k]) for k in looks]
    text = levels[0]
    if len(looks) == count > 1 and len(set(levels)) == 1:
        text += " at any interim analysis"
    elif count > len(_ORDINALS):
        text = dk.listed(
            (f"{p} at analysis {k + 1}" for p, k in zip(levels, looks, strict=True)), "or"
        )
    elif count > 1:
        places = [f"{p} at the {_ORDINALS[k]}" for p, k in zip(levels, looks, strict=True)]
        text = dk.listed([f"{places[0]} analysis", *places[1:]], "or")
    by_look = outputs.get(f"effect_{stop}") or [None] * count
    effects: list[float] = [x for k in looks if (x := by_look[k]) is not None]
    if len(effects) < len(looks):
        return text
    return f"{text}, which corresponds to an observed {_effects_in_words(effect, answer, effects)}"


def _effects_in_words(effect: dk.Effect, answer: dk.Answer, values: Sequence[float]) -> str:
    """Return a phrase for the effects on a boundary: "hazard ratio of about 0.55 or 0.71"."""
    label, origin = effect.absolute or (effect.label, 0.0)
    scale, unit = 1, answer.unit if effect.in_outcome_units else None
    if effect.of_shares:
        scale, unit = 100, None if effect.absolute else "percentage points"
    sign = "%" if effect.of_shares and effect.absolute else ""
    numbers = (float(scale * (origin + x)) for x in values)
    shown = (f"{x:.2f}" if effect.ratio else answer.figure(x, 3) + sign for x in numbers)
    return f"{label} of about {dk.listed(shown, 'or')} {unit or ''}".rstrip()
