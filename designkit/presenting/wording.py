"""A solved scenario in words, for the terminal and the report alike."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from designkit.contract.aims import CRITERIA
from designkit.contract.common_keys import STATED
from designkit.contract.effects import benefit_side
from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent, with_unit
from designkit.contract.parameters import Parameter
from designkit.contract.records import Answer, Chart, Findings, Row, Table, Words
from designkit.presenting.analysis import of_the_stack
from designkit.presenting.study_types import Terms, terms_of
from designkit.solving.solution import Solution
from designkit.solving.study import Study


class Wording(NamedTuple):
    test: Words
    designs: list[Words]  # those that do not stop the study early
    stopping: Words | None
    aim: Words | None  # from an aim's plugin, which speaks for the analysis
    computed: str  # what the analysis's method gives
    analysis: Words  # of the whole stack
    unworded: list[str]  # the plugins that have no words of their own

    @property
    def all_designs(self) -> list[Words]:
        return [*self.designs, *filter(None, [self.stopping])]


def article(phrase: str) -> str:
    """The phrase with a or an; a possessive name takes neither."""
    if phrase.split()[0].endswith("'s"):
        return phrase
    vowel = phrase[0].lower() in "aeiou" and not phrase.startswith(("one", "uni"))
    vowel = vowel or phrase.startswith(("F ", "R-", "SD")) or bool(re.match(r"8|1[18]\b", phrase))
    return f"{'an' if vowel else 'a'} {phrase}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def terms(solution: Solution) -> Terms:
    return terms_of(solution.catalogue.test, solution.result.inputs)


def label_of(solution: Solution, key: str) -> str:
    parameter = solution.catalogue.parameters[key]
    return terms(solution).label(getattr(parameter, "label_template", parameter.label))


def key_label(solution: Solution, key: str) -> str:
    """Return what a protocol calls a key or an output."""
    catalogue = solution.catalogue
    if key.startswith(STATED):
        return f"stated {key_label(solution, key.removeprefix(STATED))}"
    if key == catalogue.aim.key:
        return aim_label(solution)
    parameter = catalogue.parameters.get(key)
    if parameter is None or parameter.kind == "text":
        return re.sub(r"^n ", "size ", key.replace("_", " "))
    return label_of(solution, key)


def in_protocol(solution: Solution, text: str) -> str:
    """Fill a sentence's placeholders with the terms of the study and the labels of its keys."""
    return terms(solution).fill(text, partial(key_label, solution))


def _filled(solution: Solution, value: Any) -> Any:
    """Fill the placeholders of every text in a plugin's `Words` or `Findings`."""
    fill = partial(_filled, solution)
    if isinstance(value, str):
        return in_protocol(solution, value) if "{" in value else value
    if isinstance(value, Words | Findings | Chart | Table):
        fields = attrs.asdict(value, recurse=False)
        return attrs.evolve(value, **{name: fill(each) for name, each in fields.items()})
    if isinstance(value, Row):
        return value._replace(label=fill(value.label))
    if isinstance(value, Mapping):
        return {fill(label): each for label, each in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(fill, value))
    return value


def words_of(solution: Solution) -> Wording:
    """Each plugin's wording, or a plain stand-in where it has none."""
    study, unworded = solution.study, []

    def own(name: str, ask: Callable[..., Words | None], *arguments: object) -> Words | None:
        with suppress(Exception):  # faulty wording must not cost the answer
            if isinstance(words := ask(*arguments), Words):
                return cast("Words", _filled(solution, words))
        unworded.append(name)
        return None

    plugin = solution.result.plugins.get(study.test.name, "its plugin")
    test = own(study.test.name, study.abilities.words, study.test, study.seen) or Words(
        f"{study.test.name} {'analysis' if study.abilities.aim else 'test'}",
        f"the formula of {plugin}",
    )
    if simulated := study.abilities.simulated:
        method = f"{simulated.runs:,} simulated trials with seed {simulated.seed}"
        test = attrs.evolve(test, method=method)
    test = terms(solution).of_a_test(test, one_proportion=_is_one_proportion(solution))
    computed = "size" if solution.model.aim is CRITERIA else _measure(solution)
    computed = "power" if solution.model.priors else computed
    found = Wording(test, [], None, None, computed, test, unworded)
    for abilities, design in study.layers:
        words = own(abilities.name, abilities.words, design, study.test, study.trial) or Words(
            f"{abilities.name} design"
        )
        words = terms(solution).of_a_design(words)
        if abilities.stops_early:
            found = found._replace(stopping=words)
        elif abilities.aim and abilities.name not in str(solution.result.design).split(" + "):
            found = found._replace(aim=words)
        else:
            found.designs.append(words)
    return found._replace(analysis=of_the_stack(study, found.aim or test, test, found.designs))


def may_stop(solution: Solution, words: Wording) -> bool:
    """Whether the size is the greatest that the study can come to."""
    stops = solution.study.trial.sequential or any(each.may_stop for each in words.designs)
    return stops and not solution.model.conditional


def _is_one_proportion(solution: Solution) -> bool:
    test = solution.study.abilities
    is_binary = test.outcome_kind == "binary" and not solution.catalogue.sizes.groups
    return (
        is_binary
        and solution.model.aim.hypotheses
        and not test.within_subjects(solution.study.test)
    )


def is_margin_of_error(solution: Solution) -> bool:
    aim = solution.model.aim
    return terms(solution).of_margins and aim.falls and aim.above == 0


def _measure(solution: Solution) -> str:
    return "margin of error" if is_margin_of_error(solution) else solution.model.aim.label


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
    inputs = solution.result.inputs
    return _hypotheses(solution.study, inputs.get("unit"), has_sides="alternative" in inputs)


def further_outcomes(solution: Solution) -> list[str]:
    """A sentence for the test and the hypotheses of each."""
    found = []
    for key, study in solution.study.outcomes.items():
        words = study.abilities.words(study.test, study.seen) or Words(f"{study.test.name} test")
        designs = (x.words(design, study.test, study.trial) for x, design in study.layers)
        words = of_the_stack(study, words, words, [each for each in designs if each])
        has_sides = f"{key}_alternative" in solution.result.inputs
        null, alternative = _hypotheses(study, None, has_sides=has_sides)
        sides = "two-sided " if study.trial.two_sided else "one-sided " * has_sides
        found.append(
            f"The {key.replace('_', ' ')} outcome is analysed by {article(words.name)}, at a "
            f"{sides}level of {figure(float(study.seen.alpha), 4)}. Its null hypothesis is that "
            f"{null}; the alternative is that {alternative}."
        )
    return [in_protocol(solution, text) for text in found]


def _hypotheses(study: Study, unit: str | None, *, has_sides: bool) -> tuple[str, str]:
    effect, trial = study.effect, study.trial
    if effect is None:
        sides = {"greater": " above 0", "less": " below 0"}
        side = sides.get(trial.alternative, "") if has_sides else ""
        return f"there is no effect{side}", f"there is an effect{side}"
    unit = unit if effect.in_outcome_units else None
    label, origin = effect.absolute or (effect.label, 0.0)
    subject, null = f"the {label} is", with_unit(origin + trial.null, unit, 5)
    if trial.alternative == "equivalence":
        lower, upper = (with_unit(origin + end, unit) for end in (trial.lower, trial.upper))
        return (
            f"{subject} at most {lower} or at least {upper}",
            f"it is between {lower} and {upper}",
        )
    if not has_sides:
        return f"{subject} {null}", f"it is above {null}"
    inside, outside = {
        "two-sided": ("", "not "),
        "greater": ("at most ", "above "),
        "less": ("at least ", "below "),
    }[trial.alternative]
    return f"{subject} {inside}{null}", f"it is {outside}{null}"


def _tests_harm(solution: Solution) -> bool:
    """Whether a one-sided test is toward the side that is worse by its nature."""
    effect, trial = solution.study.effect, solution.study.trial
    if effect is None or trial.two_sided or "alternative" not in solution.result.inputs:
        return False
    return bool(trial.side == -(solution.model.sides.better or effect.better))


def side_of_benefit(solution: Solution) -> str:
    """A sentence, where the words of a report rest on which side is the better one."""
    effect, trial, sides = solution.study.effect, solution.study.trial, solution.model.sides
    claims = aim(solution) in ("superiority", "non-inferiority") or trial.sequential
    if effect is None or effect.unsigned or not claims:
        return ""
    told = sides.better or sides.direction * solution.model.conditional
    if not (side := told or effect.better or benefit_side(effect, trial)):
        return ""
    label = effect.absolute[0] if effect.absolute else effect.label
    return f"A {'higher' if side > 0 else 'lower'} {label} is taken as a benefit."


def aim(solution: Solution) -> str:
    effect, trial = solution.study.effect, solution.study.trial
    if trial.alternative == "equivalence":
        return "equivalence"
    if effect is not None and _tests_harm(solution):
        within_margin = trial.side * (trial.null - effect.null) < 0
        return "too little benefit" if within_margin else "harm"
    if effect is None or trial.null == effect.null:
        if terms(solution).of_exposure:
            return "an association"
        if not solution.catalogue.sizes.groups:
            return "an effect"
        one_sided = "alternative" in solution.result.inputs and not trial.two_sided
        if terms(solution).groups:
            return "a difference"
        return "superiority" if one_sided else "a difference"
    if trial.two_sided:
        return "a difference from the margin"
    return "non-inferiority" if trial.side * (trial.null - effect.null) < 0 else "superiority"


def level(solution: Solution) -> str:
    """Alpha and its sides."""
    alpha = figure(float(solution.study.trial.alpha), 4)
    alternative = solution.result.inputs.get("alternative")
    if alternative == "equivalence":
        return f"a significance level of {alpha} for each of its two one-sided tests"
    sides = (
        "" if alternative is None else "two-sided " if alternative == "two-sided" else "one-sided "
    )
    return f"a {sides}significance level of {alpha}"


def size_in_words(solution: Solution, words: Words) -> str:
    return solution.catalogue.sizes.in_words(solution.result.outputs, words)


def enrolment_in_words(solution: Solution, words: Words) -> str | None:
    outputs = solution.result.outputs
    if not losses_in_words(solution) or "n_enrolled" not in outputs:
        return None
    words = attrs.evolve(words, subjects="people") if terms(solution).of_margins else words
    return solution.catalogue.sizes.enrolment_in_words(outputs, words)


def losses_in_words(solution: Solution) -> str:
    own_terms = terms(solution)
    first, second = own_terms.groups or ("the treatment group", "the control group")
    phrases = {
        "dropout": f"{{}} {own_terms.dropout}",
        "dropout1": f"{{}} {own_terms.dropout} among {first}",
        "dropout2": f"{{}} among {second}",
        "cluster_dropout": "the loss of {} of the clusters",
    }
    inputs, own = solution.result.inputs, solution.catalogue.owners
    given = (key for key in phrases if key in inputs and key not in own)
    return listed(phrases[key].format(percent(inputs[key], exact=True)) for key in given)


def aim_label(solution: Solution) -> str:
    return "conditional power" if solution.model.conditional else _measure(solution)


def aim_value(solution: Solution, value: float, *, exact: bool = False) -> str:
    """A power as a percentage, or another measure in the user's unit."""
    aim, effect = solution.model.aim, solution.study.effect
    if aim.is_chance:
        return percent(value, exact=exact)
    if is_margin_of_error(solution) and solution.study.abilities.outcome_kind == "binary":
        return f"plus or minus {figure(100 * value, 6 if exact else 3)} percentage points"
    in_units = aim.unit == "outcome" and (effect is None or effect.in_outcome_units)
    unit = solution.result.inputs.get("unit") if in_units else None
    return "plus or minus " * is_margin_of_error(solution) + with_unit(
        value, unit, 6 if exact else 4
    )


def findings_of(solution: Solution) -> list[Findings]:
    """Those of the test, and then of each design. Those that fail are empty."""
    study, result = solution.study, solution.result
    answer = Answer(result.outputs, result.inputs.get("unit"), words_of(solution).test.subjects)
    own = partial(study.abilities.findings, study.test, study.seen)
    designs = (partial(x.findings, design, study.test, study.trial) for x, design in study.layers)
    found = []
    for ask in (own, *designs):
        findings = None
        with suppress(Exception), np.errstate(all="ignore"):
            findings = ask(answer)
        found.append(_filled(solution, findings) if isinstance(findings, Findings) else Findings())
    return found


def aims_at_criteria(solution: Solution) -> bool:
    """Whether the aim is to meet a test's criteria, with no other share of the size asked for."""
    aim = solution.model.aim
    return aim is CRITERIA and solution.result.inputs.get(aim.key, aim.default) == aim.default


def criteria_in_words(solution: Solution, size: str) -> str:
    """The answer, where the aim is to meet a test's criteria."""
    if solution.question.is_size:
        return f"The study needs {size} to meet every criterion."
    if solution.achieved >= 1 - 1e-9:
        return f"With {size}, the study meets every criterion."
    share = percent(solution.achieved)
    return f"With {size}, the study does not meet its criteria: it has {share} of the size needed."
