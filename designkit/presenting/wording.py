"""A solved scenario in words, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from designkit.contract.errors import listed
from designkit.contract.parameters import Parameter
from designkit.contract.protocols import optional
from designkit.contract.trial import Words
from designkit.numerics.arrays import Array
from designkit.solving.solution import Solution


def figure(value: Any, digits: int = 6) -> str:
    """A value as a person would write it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        return f"[{', '.join(figure(item, digits) for item in value)}]"
    if isinstance(value, float):
        if 10 ** (digits - 1) <= abs(value) < 1e15:
            return f"{value:.0f}"
        return f"{value + 0.0:.{digits}g}"
    return "" if value is None else str(value)


def probability(value: float) -> str:
    """Four decimals, never rounded to certainty."""
    if value > 0.99995:
        return ">0.9999"
    return f"{value:.4f}" if value >= 0.001 or value == 0 else f"{value:.2g}"


def percent(value: float, *, exact: bool = False) -> str:
    if exact or value < 0.001:
        return f"{100 * value:.{6 if exact else 2}g}%"
    return "over 99.9%" if value > 0.9995 else f"{value:.1%}"


def article(phrase: str) -> str:
    """The phrase with a or an; a possessive name takes neither."""
    if phrase.split()[0].endswith("'s"):
        return phrase
    vowel = phrase[0].lower() in "aeiou" and not phrase.startswith(("one", "uni"))
    return f"{'an' if vowel else 'a'} {phrase}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def words_of(solution: Solution) -> tuple[Words, Words]:
    """The test's and the design's wording, or a plain stand-in where a plugin has none."""
    parts = solution.parts

    def own(owner: Any, *arguments: object) -> Words | None:
        try:
            words = optional(owner, "words", *arguments)
        except Exception:  # faulty wording must not cost the answer
            return None
        return words if isinstance(words, Words) else None

    plugin = solution.result.plugins.get(parts.test.name, "its plugin")
    test = own(parts.test, parts.analysed) or Words(
        f"{parts.test.name} test", f"the formula of {plugin}"
    )
    return test, own(parts.design, parts.test, parts.trial) or Words(f"{parts.design.name} design")


def with_unit(value: Array, unit: str | None, digits: int = 6) -> str:
    return f"{figure(float(value), digits)} {unit}" if unit else figure(float(value), digits)


def quantity(parameter: Parameter, value: Any, unit: str | None, digits: int = 6) -> str:
    """A key's value in the user's unit, or as a percentage."""
    if isinstance(value, list):
        return listed(map(figure, value))
    if parameter.unit == "share":
        return f"{100 * value:.{digits}g}%"
    return with_unit(value, unit if parameter.unit == "outcome" else None, digits)


def value_in_words(solution: Solution, key: str, digits: int = 6) -> str:
    inputs, outputs = solution.result.inputs, solution.result.outputs
    value = inputs[key] if key in inputs else outputs[key]
    return quantity(solution.catalogue.parameters[key], value, inputs.get("unit"), digits)


def hypotheses(solution: Solution) -> tuple[str, str]:
    """The null and the alternative."""
    effect, trial = solution.parts.effect, solution.parts.trial
    if effect is None:
        side = {"greater": " above 0", "less": " below 0"}.get(
            solution.result.inputs.get("alternative", ""), ""
        )
        return f"there is no effect{side}", f"there is an effect{side}"
    unit = solution.result.inputs.get("unit") if effect.in_outcome_units else None
    label, origin = effect.absolute or (effect.label, 0.0)
    subject, null = f"the {label} is", with_unit(origin + trial.null, unit)
    if trial.alternative == "equivalence":
        lower, upper = (with_unit(origin + end, unit) for end in (trial.lower, trial.upper))
        return (
            f"{subject} at most {lower} or at least {upper}",
            f"it is between {lower} and {upper}",
        )
    if "alternative" not in solution.result.inputs:
        return f"{subject} {null}", f"it is above {null}"
    inside, outside = {
        "two-sided": ("", "not "),
        "greater": ("at most ", "above "),
        "less": ("at least ", "below "),
    }[trial.alternative]
    return f"{subject} {inside}{null}", f"it is {outside}{null}"


def aim(solution: Solution) -> str:
    effect, trial = solution.parts.effect, solution.parts.trial
    if trial.alternative == "equivalence":
        return "equivalence"
    if effect is None or trial.null == effect.null:
        if not solution.catalogue.sizes.groups:
            return "an effect"
        one_sided = solution.result.inputs.get("alternative") in ("greater", "less")
        return "superiority" if one_sided else "a difference"
    if trial.two_sided:
        return "a difference from the margin"
    return "non-inferiority" if trial.side * (trial.null - effect.null) < 0 else "superiority"


def level(solution: Solution) -> str:
    """Alpha and its sides."""
    alpha = figure(float(solution.parts.trial.alpha), 4)
    alternative = solution.result.inputs.get("alternative")
    if alternative == "equivalence":
        return f"a significance level of {alpha} for each one-sided test"
    sides = (
        "" if alternative is None else "two-sided " if alternative == "two-sided" else "one-sided "
    )
    return f"a {sides}significance level of {alpha}"


def _counted(first: int | None, second: int | None, total: int, noun: str, group: str) -> str:
    if first is None:
        return f"{total:,} {noun if total != 1 else noun.removesuffix('s')}"
    if second is None or first == second:
        return f"{first:,} {noun} per {group}, {total:,} in total"
    return f"{first:,} {noun} in {group} 1 and {second:,} in {group} 2, {total:,} in total"


def size_in_words(outputs: Mapping[str, Any], words: Words) -> str:
    get, parts = outputs.get, []
    if "clusters1" in outputs:
        clusters = (get("clusters1"), get("clusters2"), outputs["clusters_total"])
        parts.append(_counted(*clusters, "clusters", words.group))
    if "events" in outputs and not parts:
        parts.append(
            f"{outputs['events']:,} events{' expected' if 'events_expected' in outputs else ''}"
        )
    if "n_total" in outputs:
        first = get("n1", get("n_per_group"))
        parts.append(_counted(first, get("n2"), outputs["n_total"], words.subjects, words.group))
    return parts[0] if len(parts) == 1 else f"{parts[0]} ({parts[1]})"


def enrolment_in_words(outputs: Mapping[str, Any], words: Words) -> str | None:
    if "n_enrolled" not in outputs:
        return None
    first = outputs.get("n1_enrolled", outputs.get("n_per_group_enrolled"))
    return _counted(
        first, outputs.get("n2_enrolled"), outputs["n_enrolled"], words.subjects, words.group
    )
