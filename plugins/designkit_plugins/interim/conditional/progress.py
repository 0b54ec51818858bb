"""The sentences on a study under way: the data so far, any new size, and conditional power."""

from collections.abc import Iterator

import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.interim.conditional.forecast import ASSUMPTIONS, Forecaster
from designkit_plugins.interim.conditional.keys import OBSERVED, PLANNED, SE, SPLIT
from designkit_plugins.interim.shared.phrases import (
    STUDY,
    EffectScale,
    capitalised,
    counted_noun,
    whole_percent,
)


def findings(test: Forecaster, trial: Trial, answer: dk.Answer) -> dk.Findings:
    """Return the account of an interim analysis. At a look, the design gives the data instead."""
    account, planned_key = [], ""
    if "look" not in answer.outputs:
        account.append(data_sentence(test, trial, answer))
    if not trial.ended:
        planned_key = _planned_effect_key(test, trial, answer)
        account += _size_sentences(test, trial, answer)
        account.append(_conditional_power(test, trial, answer, names_effect=bool(planned_key)))
    zone = answer.outputs.get("zone")
    return dk.Findings(
        account=account,
        in_account=[*stated_keys(test), "z_interim", SE, *SPLIT, planned_key],
        after_size=[f"The interim result is in the {zone} zone."] if zone else [],
        after_details=list(_grid_sentences(test, trial, answer)),
    )


def stated_keys(test: Forecaster) -> tuple[str, ...]:
    """Return the keys that both the account and the sentences for a grid give."""
    sizes = (key + end for key in test.keys.size_keys for end in (OBSERVED, PLANNED))
    return (*sizes, "max_increase")


def _grid_sentences(test: Forecaster, trial: Trial, answer: dk.Answer) -> Iterator[str]:
    """Yield a short sentence for each setting, so that a grid keeps those that do not vary."""
    noun, which = counted_noun(answer), "final" if trial.ended else "interim"
    stages = {f"The {which} analysis takes place after": test.now(trial)}
    if planned := test.earlier(PLANNED, trial):
        stages[f"The {STUDY} was first planned with"] = planned
    for start, stage in stages.items():
        groups = _unequal_groups(stage, trial)
        yield f"{start} {_total(stage, trial):,} {noun}{groups and f' ({groups})'}."
    if cap := _cap(test):
        yield f"The size is limited to {cap}."
    if not trial.ended:
        yield f"The remaining data are assumed to follow {ASSUMPTIONS[test.assume]}."


def _total(stage: Trial, trial: Trial) -> int:
    """Return the subjects or events of one stage, before any gain in precision of the trial."""
    return round(float(stage.size * trial.variance_factor))


def _unequal_groups(stage: Trial, trial: Trial) -> str:
    """Word the subjects in each group at one stage, or return "" if the total tells them."""
    if stage.events is not None or not stage.n2 or np.isclose(stage.n1, stage.n2):
        return ""
    return _in_groups(*(round(float(n * trial.variance_factor)) for n in (stage.n1, stage.n2)))


def _in_groups(first: int, second: int, noun: str = "") -> str:
    """Word a count in each group: "19 in the treatment group and 39 in the control group"."""
    place = "{trial in|among}"
    return f"{first:,}{noun and f' {noun}'} {place} {{group1}} and {second:,} {place} {{group2}}"


def _cap(test: Forecaster) -> str:
    """Word the largest size that a re-estimation may choose, or return "" if there is none."""
    if test.max_increase is None or not test.is_resizing:
        return ""
    factor = float(test.max_increase)
    return f"{'twice' if factor == 2 else f'{factor:g} times'} the planned size"


def data_sentence(
    test: Forecaster, trial: Trial, answer: dk.Answer, *, at: str = "", aside: str = ""
) -> str:
    """Give the size so far and what was observed, after the look ``at`` and before any ``aside``.

    The data are only supposed if one of their values is the unknown.
    """
    is_supposed, clauses = trial.solved.endswith(OBSERVED), []
    verb = "is" if is_supposed else "was"
    if test.events_by_group:
        first, second = (round(float(count)) for count in test.events_by_group)
        counts = _in_groups(first, second, "event" if first == 1 else "events")
        clauses.append(f"there {'was' if first == 1 else 'were'} {counts}")
    # An effect that is given beside a z is not used, but is still part of the data.
    effects = test.given(test.keys.with_roles("effect", "baseline"), OBSERVED)
    if effects or test.observed_sds:
        clauses.append("{observed}")
    if test.standard_error is not None:
        effect, error = test.effect(), answer.figure(float(test.standard_error), 4)
        estimate = f"log {effect.label}" if effect.ratio else effect.label
        clauses.append(f"the standard error of the {estimate} {verb} {error}")
    if test.z_interim is not None:
        clauses.append(f"z {verb} {answer.figure(float(test.z_interim), 3 if is_supposed else 6)}")
    parts = ["suppose that" if is_supposed else "", at, _size_so_far(test, trial, answer)]
    return capitalised(f"{', '.join(filter(None, parts))}, {dk.listed(clauses)}{aside}.")


def _size_so_far(test: Forecaster, trial: Trial, answer: dk.Answer) -> str:
    """Word the size at this analysis against the plan: "after 270 of 358 events (75%)"."""
    now, planned, noun = test.now(trial), test.earlier(PLANNED, trial), counted_noun(answer)
    size, whole = _total(now, trial), _total(planned or trial, trial)
    if trial.ended or size >= whole:
        text = f"after {size:,} {noun}"
        share = f"{whole:,} were {'first ' if planned else ''}planned" if size != whole else ""
    else:
        of_whole = f"the {whole:,} {noun} first planned" if planned else f"{whole:,} {noun}"
        text, share = f"after {size:,} of {of_whole}", f"{size / whole:.0%}"
    notes = "; ".join(filter(None, (share, _unequal_groups(now, trial))))
    return f"{text} ({notes})" if notes else text


def _size_sentences(test: Forecaster, trial: Trial, answer: dk.Answer) -> Iterator[str]:
    """Yield the zone and the final size, unless the size so far has said all about it."""
    outputs, planned = answer.outputs, test.earlier(PLANNED, trial)
    if zone := outputs.get("zone"):
        yield (
            f"This result is in the {zone} zone. The promising zone requires a conditional power "
            f"of {whole_percent(outputs['cp_min'])} to "
            f"{answer.percent(float(trial.target), exact=True)} at the planned size, under the "
            "current trend."
        )
    cap = _cap(test) and f" (the limit is {_cap(test)})"
    if planned and _total(planned, trial) != _total(trial, trial):
        change = "increased" if trial.size > planned.size else "reduced"
        yield f"The size is {change} to {{size}}{cap}."
    elif planned:
        yield f"The size stays at {{size}}{cap}."
    elif _unequal_groups(trial, trial):
        yield "The final analysis is planned with {size}."


def _planned_effect_key(test: Forecaster, trial: Trial, answer: dk.Answer) -> str:
    """Return the key that is the planned effect itself, or "" if none is or a key is unknown."""
    solves_plan = trial.solved in test.keys.parameters
    if "power_planned" not in _powers(test, answer) or solves_plan:
        return ""
    return next((key for key in test.keys.effect_labels if key in test.plan), "")


def _powers(test: Forecaster, answer: dk.Answer) -> dict[str, float]:
    """Return conditional power by output name: as assumed, and then by the plan and the trend.

    A simulated one stands alone, as the others come from the formula.
    """
    outputs = answer.outputs
    found = {f"power_{test.assume.replace('-', '_')}": outputs["power"]}
    others = () if "power_se" in outputs else ("power_planned", "power_trend")
    return found | {key: outputs[key] for key in others if key in outputs and key not in found}


def _conditional_power(
    test: Forecaster, trial: Trial, answer: dk.Answer, *, names_effect: bool
) -> str:
    """Give conditional power under each assumption. After a stop, it is hypothetical."""
    assumed = {f"power_{key.replace('-', '_')}": text for key, text in ASSUMPTIONS.items()}
    effect = test.effect()
    if names_effect and effect.planned is not None:
        value = float(effect.planned)
        scale = EffectScale.of(effect, answer.unit, [value])
        shown = scale.with_unit(value)
        if not (effect.ratio and np.isclose(scale.rounded(value), value)):
            exact = scale.factor * (scale.origin + value)
            shown = answer.with_unit(exact, scale.unit.strip(), 4) + scale.sign
        assumed["power_planned"] = f"the planned {scale.label} of {shown}"
    has_stopped = answer.outputs.get("decision", "continue") != "continue"
    figures: list[str] = []
    data = "the remaining data"
    for key, power in _powers(test, answer).items():
        if key == "power_predictive":
            condition = "when averaged over the effect's posterior under a flat prior"
        elif has_stopped:
            condition = f"under {assumed[key]}"
        else:
            condition, data = f"if {data} follow {assumed[key]}", "they"
        figures.append(f"{whole_percent(power)} {condition}")
    text, *others = figures
    if others and trial.target is not None:  # the target is for the first alone
        text += f" ({dk.listed(others)})"
    elif others:
        text = f"{', '.join(figures[:-1])}, and {figures[-1]}"
    if has_stopped:
        return f"If the {STUDY} continued, conditional power would be {text}."
    is_then = test.is_resizing or trial.solved.endswith(OBSERVED)
    return f"Conditional power is {'then ' if is_then else ''}{text}."
