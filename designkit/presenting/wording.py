"""A solved scenario in words, for the terminal and the report alike."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs

from designkit.contract.errors import listed
from designkit.contract.parameters import Parameter
from designkit.contract.records import Words
from designkit.numerics.arrays import Numbers
from designkit.solving.solution import Solution


class Wording(NamedTuple):
    test: Words
    designs: list[Words]  # those that do not stop the study early
    stopping: Words | None
    aim: Words | None  # from an aim's plugin, which speaks for the analysis
    computed: str  # what the analysis's method gives

    @property
    def analysis(self) -> Words:
        return self.aim or self.test

    @property
    def all_designs(self) -> list[Words]:
        return [*self.designs, *filter(None, [self.stopping])]


def figure(value: Any, digits: int = 6) -> str:
    """A value as a person would write it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        return f"[{', '.join(figure(item, digits) for item in value)}]"
    if isinstance(value, dict):  # a prior
        name, *numbers = value.values()
        return f"{name}({', '.join(figure(number, digits) for number in numbers)})"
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
    vowel = vowel or phrase.startswith(("F ", "R-", "SD"))
    return f"{'an' if vowel else 'a'} {phrase}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def words_of(solution: Solution) -> Wording:
    """Each plugin's wording, or a plain stand-in where it has none."""
    study = solution.study

    def own(ask: Callable[..., Words | None], *arguments: object) -> Words | None:
        try:
            words = ask(*arguments)
        except Exception:  # faulty wording must not cost the answer
            return None
        return words if isinstance(words, Words) else None

    plugin = solution.result.plugins.get(study.test.name, "its plugin")
    test = own(study.abilities.words, study.test, study.seen) or Words(
        f"{study.test.name} {'analysis' if study.abilities.aim else 'test'}",
        f"the formula of {plugin}",
    )
    if simulated := study.abilities.simulated:
        method = f"{simulated.runs:,} simulated trials with seed {simulated.seed}"
        test = attrs.evolve(test, method=method)
    found = Wording(
        test, [], None, None, "power" if solution.model.priors else solution.model.aim.label
    )
    for abilities, design in study.layers:
        words = own(abilities.words, design, study.test, study.trial) or Words(
            f"{abilities.name} design"
        )
        if abilities.stops_early:
            found = found._replace(stopping=words)
        elif abilities.aim and abilities.name not in str(solution.result.design).split(" + "):
            found = found._replace(aim=words)
        else:
            found.designs.append(words)
    return found


def with_unit(value: Numbers, unit: str | None, digits: int = 6) -> str:
    return f"{figure(float(value), digits)} {unit}" if unit else figure(float(value), digits)


def quantity(parameter: Parameter, value: Any, unit: str | None, digits: int = 6) -> str:
    """A key's value in the user's unit, or as a percentage."""
    if isinstance(value, list):
        return listed(quantity(parameter, item, None, digits) for item in value)
    if isinstance(value, str):
        return value
    if parameter.unit == "share":
        return f"{100 * value:.{digits}g}%"
    return with_unit(value, unit if parameter.unit == "outcome" else None, digits)


def value_in_words(solution: Solution, key: str, digits: int = 6) -> str:
    inputs, outputs = solution.result.inputs, solution.result.outputs
    value = inputs[key] if key in inputs else outputs[key]
    return quantity(solution.catalogue.parameters[key], value, inputs.get("unit"), digits)


def hypotheses(solution: Solution) -> tuple[str, str]:
    """The null and the alternative."""
    effect, trial = solution.study.effect, solution.study.trial
    if effect is None:
        sides = {"greater": " above 0", "less": " below 0"}
        side = sides.get(trial.alternative, "") if "alternative" in solution.result.inputs else ""
        return f"there is no effect{side}", f"there is an effect{side}"
    unit = solution.result.inputs.get("unit") if effect.in_outcome_units else None
    label, origin = effect.absolute or (effect.label, 0.0)
    subject, null = f"the {label} is", with_unit(origin + trial.null, unit, 5)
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
    effect, trial = solution.study.effect, solution.study.trial
    if trial.alternative == "equivalence":
        return "equivalence"
    if effect is None or trial.null == effect.null:
        if not solution.catalogue.sizes.groups:
            return "an effect"
        one_sided = "alternative" in solution.result.inputs and not trial.two_sided
        return "superiority" if one_sided else "a difference"
    if trial.two_sided:
        return "a difference from the margin"
    return "non-inferiority" if trial.side * (trial.null - effect.null) < 0 else "superiority"


def level(solution: Solution) -> str:
    """Alpha and its sides."""
    alpha = figure(float(solution.study.trial.alpha), 4)
    alternative = solution.result.inputs.get("alternative")
    if alternative == "equivalence":
        return f"a significance level of {alpha} for each one-sided test"
    sides = (
        "" if alternative is None else "two-sided " if alternative == "two-sided" else "one-sided "
    )
    return f"a {sides}significance level of {alpha}"


def size_in_words(solution: Solution, words: Words) -> str:
    return solution.catalogue.sizes.in_words(solution.result.outputs, words)


def enrolment_in_words(solution: Solution, words: Words) -> str | None:
    outputs = solution.result.outputs
    if "dropout" not in solution.values or "n_enrolled" not in outputs:
        return None
    return solution.catalogue.sizes.enrolment_in_words(outputs, words)


def aim_label(solution: Solution) -> str:
    return "conditional power" if solution.model.conditional else solution.model.aim.label


def aim_value(solution: Solution, value: float, *, exact: bool = False) -> str:
    """A power as a percentage, or another measure in the user's unit."""
    aim, effect = solution.model.aim, solution.study.effect
    if aim.is_chance:
        return percent(value, exact=exact)
    in_units = aim.unit == "outcome" and (effect is None or effect.in_outcome_units)
    return with_unit(
        value, solution.result.inputs.get("unit") if in_units else None, 6 if exact else 4
    )


_LOOK_ROWS = {
    "n_at_look": "{counted}",
    "clusters_at_look": "Clusters",
    "timing": "Share of the information",
    "variance_at_look": "Share of the statistic's variance",
    "time_at_look": "Time from the start{time}",
    "subjects_at_look": "Subjects enrolled",
    "z_efficacy": "Efficacy: z",
    "p_efficacy": "Efficacy: nominal p",
    "effect_efficacy": "Efficacy: {effect}",
    "alpha_spent": "Alpha spent so far",
    "z_futility": "Futility: z",
    "p_futility": "Futility: one-sided p",
    "effect_futility": "Futility: {effect}",
    "stop_efficacy_h0": "Rejects here, under the null",
    "stop_efficacy_h1": "Rejects here, as planned",
    "stop_futility_h0": "Futile here, under the null",
    "stop_futility_h1": "Futile here, as planned",
    "admissible_n_stage1": "Admissible: first stage",
    "admissible_r_stage1": "Stops with at most",
    "admissible_n": "Subjects in all",
    "admissible_r": "Rejects with more than",
    "admissible_expected_n_h0": "Expected size, under the null",
}


def look_row(solution: Solution, key: str) -> str:
    """The name of a row in the table of looks."""
    effect, unit = solution.study.effect, solution.result.inputs.get("unit")
    in_units = f" ({unit})" if unit else ""
    label = effect.label + in_units * effect.in_outcome_units if effect else "effect"
    subjects = sentence(words_of(solution).test.subjects)
    counted = "Events" if "events" in solution.result.outputs else f"{subjects} in all"
    if key == "timing" and "events" in solution.result.outputs:
        return "Share of the events"
    row = _LOOK_ROWS.get(key) or sentence(key.replace("_", " "))
    return row.format(counted=counted, effect=label, time=in_units)


def enrolled_at_looks(outputs: Mapping[str, Any]) -> list[float]:
    """In step with the whole groups that the answer gives, where the output is unrounded."""
    counts = outputs["subjects_at_look"]
    return [count * outputs.get("n_total", counts[-1]) / counts[-1] for count in counts]
