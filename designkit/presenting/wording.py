"""The phrases that describe a solved scenario, for the terminal, the page and the report."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from designkit.contract.aims import CRITERIA
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.effects import benefit_side
from designkit.contract.errors import DesignkitError, listed
from designkit.contract.figures import figure, percent, with_unit
from designkit.contract.parameters import Parameter
from designkit.contract.placeholders import Terms, capitalised
from designkit.contract.records import Answer, Chart, Findings, Row, Table, Words
from designkit.numerics.arrays import Numbers
from designkit.presenting.analysis import describe_analysis
from designkit.presenting.names import NAMED_KEYS, Names, without_names
from designkit.presenting.study_types import parameter_label, terms_of
from designkit.questions.times import time_unit_keys
from designkit.registry.outcome_keys import subject_keys
from designkit.solving.plugin_texts import Text, plugin_texts
from designkit.solving.solution import Solution
from designkit.solving.study import Study

_ROWS_CACHED = 256  # the text on a grid asks for the words of each row several times
# The noun, but not in the terms "within subjects" and "between subjects", or in "is subject to".
_SUBJECT = re.compile(r"(?<![\w-])(?<!within )(?<!between )(?<!\bis )[Ss]ubject(?=s?\b)")
_OUTCOME_NAME = re.compile(r"\{name_of (\w+)\}")
# The fields of `Words` that are parts of the core's sentences, which put the user's names in them.
_PHRASES = ("phrases", "setting", "claim")

Claim: TypeAlias = Literal[
    "superiority",
    "non-inferiority",
    "equivalence",
    "harm",
    "too little benefit",
    "an association",
    "an effect",
    "a difference",
    "a difference from the margin",
]


class _AsWritten(str):
    """A text of a plugin that is not built in, whose words a protocol must not change."""


# Grammar


def article(phrase: str) -> str:
    """Put "a" or "an" before the phrase, unless it starts with a possessive name."""
    if phrase.split()[0].endswith("'s"):
        return phrase
    starts_with_vowel_sound = (
        (phrase[0].lower() in "aeiou" and not phrase.startswith(("one", "uni")))
        or phrase.startswith(("F ", "R-", "SD"))
        or re.match(r"8|1[18]\b(?!,)", phrase)
    )
    return f"an {phrase}" if starts_with_vowel_sound else f"a {phrase}"


sentence = capitalised


def split_sentences(texts: Iterable[str]) -> Iterator[str]:
    """Yield the sentences of plugins' texts singly, so that a grid can keep some of them."""
    for text in filter(None, texts):
        yield from re.split(r"(?<=\.) (?=[A-Z])", sentence(text))


def common_to_all(lists: Iterable[list[str]]) -> list[str]:
    """Return the texts that are in every one of the lists, in the order of the first."""
    first, *others = lists
    return [text for text in first if all(text in other for other in others)]


# Labels and values of keys


def terms(solution: Solution) -> Terms:
    """Return the vocabulary of the scenario's kind of study."""
    return terms_of(solution.catalogue.test, solution.result.inputs, solution.catalogue.designs)


def label_of(solution: Solution, key: str) -> str:
    """Return the declared label of a key, in the terms of the scenario's kind of study."""
    catalogue = solution.catalogue
    label = parameter_label(catalogue.parameters[key], terms(solution))
    outcome = outcome_of(solution, key)
    is_own = outcome or key in catalogue.test.parameters.keys() - subject_keys(catalogue.test)
    if catalogue.outcomes and is_own and (name := outcome_name(solution, outcome)):
        return f"""{label.removeprefix(f"{outcome} outcome's ")} for {name}"""
    return label


def outcome_of(solution: Solution, key: str) -> str:
    """Return the key of the further outcome that a key belongs to, or "" for the first."""
    return next((x for x in solution.catalogue.outcomes if key.startswith(f"{x}_")), "")


def outcome_name(solution: Solution, outcome: str) -> str:
    """Return the user's name for a further outcome, or for the first; "" if there is none."""
    return free_text(solution, f"{outcome}_outcome" if outcome not in ("", "first") else "outcome")


def outcome_title(solution: Solution, outcome: str) -> str:
    """Return the user's name for an outcome, or else its place: "the second outcome"."""
    return outcome_name(solution, outcome) or f"the {outcome.replace('_', ' ')} outcome"


def declaration_and_unit(solution: Solution, key: str) -> tuple[Parameter, str | None]:
    """Return a key's declaration, and the user's unit for the outcome that it belongs to."""
    catalogue, inputs = solution.catalogue, solution.result.inputs
    parameter, outcome = catalogue.parameters[key], outcome_of(solution, key)
    if not outcome:
        return parameter, inputs.get("unit")
    own = catalogue.outcomes[outcome].parameters.get(key.removeprefix(f"{outcome}_"), parameter)
    # All outcomes have one unit of time, which any of them may name.
    keys = time_unit_keys(catalogue) if parameter.dimension else [f"{outcome}_unit"]
    return (
        attrs.evolve(parameter, unit=own.unit, is_ratio=own.is_ratio),
        next(filter(None, map(inputs.get, keys)), None),
    )


def key_label(solution: Solution, key: str) -> str:
    """Return what a protocol calls any key, stated value or output."""
    catalogue = solution.catalogue
    if key.startswith(STATED):
        return f"stated {key_label(solution, key.removeprefix(STATED))}"
    if key == catalogue.aim.key:
        return aim_label(solution)
    parameter = catalogue.parameters.get(key)
    if parameter is None or parameter.kind == "text":
        return re.sub(r"^n ", "size ", key.replace("_", " "))
    return label_of(solution, key)


def short_label(solution: Solution, key: str) -> str:
    """Return a key's label, or the name of a choice or a flag, whose label is too long."""
    parameter = solution.catalogue.parameters.get(key)
    if key == "dropout":
        return f"{terms(solution).dropout} rate"
    is_choice = parameter and parameter.kind in ("choice", "flag")
    return key.replace("_", " ") if is_choice else key_label(solution, key)


def qualified_label(solution: Solution, key: str) -> str:
    """Return a key's short label, with what a plugin's own phrase for that key adds to it.

    For "a within-subject CV of {value cv}", that is "within-subject CV".
    """
    label = short_label(solution, key)
    pattern = re.compile(rf"an? ([^{{]+) of \{{value {re.escape(key)}\}}([^{{]*)")
    words = words_of(solution)
    of_design = (pattern.fullmatch(x) for each in words.designs for x in each.phrases)
    of_test = filter(None, map(pattern.fullmatch, map(without_names, words.test.phrases)))
    found = (*filter(None, of_design), *(x for x in of_test if label in x[1] + x[2]))
    return found[0][1] + found[0][2] if found else label


def label_with_unit(solution: Solution, key: str) -> str:
    """Return a key's label for an axis or a column: "Standard deviation (mmHg)"."""
    is_declared = key in solution.catalogue.parameters
    parameter, unit = declaration_and_unit(solution, key) if is_declared else (None, None)
    label, effect = qualified_label(solution, key), solution.study.effect
    if key == "margin" and aim(solution) in ("non-inferiority", "superiority", "equivalence"):
        label = f"{aim(solution)} margin"
    if key in MARGIN_KEYS and effect and effect.ratio:
        unit = effect.label
    elif key in MARGIN_KEYS:
        unit = unit if effect and effect.in_outcome_units else None
    elif unit and parameter and parameter.dimension == "rate":
        unit = f"per {with_unit(1, unit).removeprefix('1 ')}"
    elif not (parameter and (parameter.unit == "outcome" or parameter.dimension == "time")):
        unit = None
    return sentence(f"{label} ({unit})" if unit else label)


def shared_label(solutions: Sequence[Solution], key: str) -> str:
    """Return a key's label with its unit, or its plain label if the rows of a grid differ in it."""
    labels = {label_with_unit(each, key) for each in solutions}
    return labels.pop() if len(labels) == 1 else sentence(short_label(solutions[0], key))


def in_protocol(solution: Solution, text: str) -> str:
    """Fill a sentence's placeholders with the terms of the study and the labels of its keys."""
    named = _OUTCOME_NAME.split(text)  # a user's name may hold braces, so it is put in last
    named[::2] = [terms(solution).fill(x, partial(key_label, solution)) for x in named[::2]]
    named[1::2] = [outcome_title(solution, outcome) for outcome in named[1::2]]
    return "".join(named)


def in_protocol_nouns(solution: Solution, phrase: str) -> str:
    """Replace the default noun of a size, "subjects", with the one that a protocol uses.

    The text of a plugin that is not built in is kept, as the word may have another meaning there.
    """
    if isinstance(phrase, _AsWritten):
        return phrase
    noun = terms(solution).participant
    return _SUBJECT.sub(lambda found: noun if found[0].islower() else sentence(noun), phrase)


def label_in_protocol_nouns(solution: Solution, key: str, label: str) -> str:
    """Apply `in_protocol_nouns` to a key's label, unless its plugin is not built in."""
    catalogue = solution.catalogue
    outcome = catalogue.outcomes.get(outcome_of(solution, key))
    owner = outcome.test if outcome else catalogue.owners.get(key)
    is_kept = owner and is_third_party(solution, owner.name)
    return label if is_kept else in_protocol_nouns(solution, label)


def is_third_party(solution: Solution, name: str) -> bool:
    """Return whether the scenario's test, design or aim of this name is not built in."""
    plugin = solution.model.plugins.get(name)
    return plugin is not None and not plugin.built_in


def free_text(solution: Solution, key: str) -> str:
    """Return the user's text for a key such as `outcome`, without its final full stop."""
    return str(solution.result.inputs.get(key, "")).rstrip(". ")


def percentage_points(share: float, digits: int = 6) -> str:
    """Format a difference of proportions: "5 percentage points"."""
    shown = figure(float(100 * share), digits)
    return f"{shown} percentage point{'' if shown.lstrip('-') == '1' else 's'}"


def on_effect_scale(
    solution: Solution, value: Numbers, digits: int, study: Study | None = None
) -> str:
    """Format a value on the scale of the effect, such as a margin, with that scale's unit.

    The effect is that of the first outcome, unless the ``study`` of another is given.
    """
    effect = (study or solution.study).effect
    if effect and effect.of_shares:
        return percentage_points(float(value), digits)
    if effect and effect.ratio:
        return _ratio(float(value), digits)
    keys = (f"{key}_unit" for key, each in solution.study.outcomes.items() if each is study)
    unit = solution.result.inputs.get(next(keys, "unit"))
    return with_unit(value, unit if effect and effect.in_outcome_units else None, digits)


def _ratio(value: float, digits: int) -> str:
    """Format a ratio, with at least two decimals if it is below 1, as in "0.70"."""
    shown = figure(value, digits)
    return shown.ljust(4, "0") if shown.startswith("0.") else shown


def in_full(parameter: Parameter, value: Any, unit: str | None, digits: int) -> str:
    """Format a key's value for a sentence, in which a time or a rate always has a unit."""
    if isinstance(value, list | tuple):
        return quantity(parameter, list(value), unit, digits)
    if parameter.is_ratio and not isinstance(value, str):
        return _ratio(float(value), digits)
    if parameter.dimension == "time":
        return with_unit(value, unit or ("time unit" if value == 1 else "time units"), digits)
    if parameter.dimension == "rate":
        per = with_unit(1, unit or "time unit").removeprefix("1 ")
        return f"{figure(float(value), digits)} per {per}"
    if parameter.whole is True and not isinstance(value, str):
        return f"{value:,.0f}"
    return quantity(parameter, value, unit, digits)


def quantity(parameter: Parameter, value: Any, unit: str | None, digits: int = 6) -> str:
    """Format a key's value in the user's unit, or as a percentage."""
    if isinstance(value, list):
        text = listed(quantity(parameter, item, None, digits) for item in value)
        return f"{text} {unit}" if unit and parameter.unit == "outcome" else text
    if isinstance(value, str):
        return value
    if parameter.unit == "share":
        return f"{100 * value:.{digits}g}%"
    return with_unit(value, unit if parameter.unit == "outcome" else None, digits)


def value_in_words(solution: Solution, key: str, digits: int = 6) -> str:
    """Format the given or solved value of a key, with its unit."""
    inputs, outputs = solution.result.inputs, solution.result.outputs
    value = inputs[key] if key in inputs else outputs[key]
    parameter, unit = declaration_and_unit(solution, key)
    return quantity(parameter, value, unit, digits)


def grid_value(solution: Solution, key: str, value: object) -> str:
    """Format the value that a key has in one row of a grid."""
    parameter = solution.catalogue.parameters.get(key)
    if key == solution.model.aim.key and isinstance(value, int | float):
        return aim_amount(solution, value, exact=True)
    if parameter is None or parameter.kind in ("choice", "flag") or isinstance(value, dict):
        return figure(value, 4)
    parameter, unit = declaration_and_unit(solution, key)
    if key in MARGIN_KEYS and isinstance(value, int | float):
        return on_effect_scale(solution, value, 4)
    return (in_full if unit and parameter.dimension else quantity)(parameter, value, unit, 4)


# What the plugins say


class Wording(NamedTuple):
    """The `Words` of each plugin of a scenario, with their placeholders filled."""

    test: Words
    designs: list[Words]  # the designs that do not stop the study early
    stopping: Words | None  # the design that does
    aim: Words | None  # from an aim's plugin, which names the analysis in place of the test
    computed: str  # the quantity that the analysis's method gives: "power"
    analysis: Words  # the analysis of the test in all its designs
    unworded: list[str]  # the names of the plugins that gave no words
    by_plugin: dict[str, Words]  # those of each design and aim, by its name
    formula: str  # the formula's method; the analysis has that of any simulation in its place

    @property
    def all_designs(self) -> list[Words]:
        """Return the words of every design, with the stopping rules last."""
        return [*self.designs, self.stopping] if self.stopping else self.designs


@lru_cache(maxsize=_ROWS_CACHED)
def words_of(solution: Solution) -> Wording:
    """Collect each plugin's description of itself, with a fallback where it gives none."""
    study = solution.study
    test, *of_designs = _ask_plugins(solution, study, Words)
    unworded = [] if test else [study.test.name]
    test = _adapt_test_words(solution, test or _fallback_test_words(solution))
    designs, stopping, aim, by_plugin = [], None, None, {}
    for (abilities, _), words in zip(study.layers, of_designs, strict=True):
        if words is None:
            unworded.append(abilities.name)
            words = Words(f"{abilities.name} design")
        by_plugin[abilities.name] = words
        if abilities.stops_early:
            stopping = words
        elif abilities.aim and abilities.name not in str(solution.result.design).split(" + "):
            aim = words
        else:
            designs.append(words)
    analysis = describe_analysis(study, aim or test, test, designs)
    formula, computed = analysis.method, _computed_label(solution)
    if solution.model.is_simulated:
        runs, seed = solution.model.simulation(solution.values)
        method = f"{simulated_studies(solution, runs)} with seed {seed}"
        analysis = attrs.evolve(analysis, method=method)
    return Wording(test, designs, stopping, aim, computed, analysis, unworded, by_plugin, formula)


def simulated_studies(solution: Solution, runs: int) -> str:
    """Word a number of runs: "10,000 simulated trials"."""
    return f"{runs:,} simulated {studies_noun(solution)}"


def studies_noun(solution: Solution) -> str:
    """Return the plural noun for this kind of study. One of a single group is no trial."""
    sample = solution.study.sample
    is_one_group = len(sample.groups) == 1 and sample.equal_groups == 1
    return "studies" if is_one_group and terms(solution).is_trial else terms(solution).studies


@lru_cache(maxsize=_ROWS_CACHED)
def findings_of(solution: Solution) -> list[Findings]:
    """Return the `Findings` of the test, and then of each design. Missing ones are empty."""
    result = solution.result
    answer = Answer(result.outputs, result.inputs.get("unit"), words_of(solution).test.subjects)
    return [each or Findings() for each in _ask_plugins(solution, solution.study, Findings, answer)]


def _ask_plugins(
    solution: Solution, study: Study, expected: type[Text], *extra: object
) -> Iterator[Text | None]:
    """Yield the `words` or `findings` of the test and of each design, with placeholders filled.

    A fault there must not cost the answer, so it adds a warning to the result and gives None.
    """
    outcome = next((key for key, each in solution.study.outcomes.items() if each is study), "")
    for name, returned in plugin_texts(solution, study, expected, *extra):
        if isinstance(returned, DesignkitError):
            warning = f"The {expected.__name__.lower()} of {name} are left out: {returned}"
            if warning not in solution.result.warnings:
                solution.result.warn(warning)
            yield None
        else:
            yield fill_placeholders(solution, returned, name, outcome)


def fill_placeholders(solution: Solution, record: Any, plugin: str, outcome: str = "") -> Any:
    """Return a copy of a plugin's `Words`, `Findings` or `Chart` with its placeholders filled.

    ``outcome`` is the key of the further outcome that the record is about, if any.
    """
    names = {key: free_text(solution, key) for key in NAMED_KEYS}
    names["outcome"] = name = outcome_name(solution, outcome)
    is_kept = is_third_party(solution, plugin)

    def fill_text(text: str, field: str) -> str:
        if is_kept and name:  # the built-in sentences are worded for "the outcome"
            text = text.replace("{outcome}", name).replace("{Outcome}", sentence(name))
        if "{" in text:
            text = in_protocol(solution, text)
            text = text if field in _PHRASES else Names(names).fill(text)
        # The noun for those whom the size counts follows the kind of study in every plugin.
        return _AsWritten(text) if is_kept and field != "subjects" else text

    def fill(value: Any, field: str = "") -> Any:
        if isinstance(value, str):
            return fill_text(value, field)
        if isinstance(value, Words | Findings | Chart | Table):
            fields = attrs.asdict(value, recurse=False)
            return attrs.evolve(value, **{key: fill(x, key) for key, x in fields.items()})
        if isinstance(value, Row):
            return value._replace(label=fill(value.label))
        if isinstance(value, Mapping):
            return {fill(label): item for label, item in value.items()}
        if isinstance(value, list | tuple):
            return tuple(fill(item, field) for item in value)
        return value

    return fill(record)


def _fallback_test_words(solution: Solution) -> Words:
    """Describe a test that gives no words by its name and its package."""
    study = solution.study
    package = solution.result.plugins.get(study.test.name, "its plugin")
    noun = "analysis" if study.abilities.aim else "test"
    return Words(f"{study.test.name} {noun}", f"the formula of {package}")


def _adapt_test_words(solution: Solution, words: Words) -> Words:
    """Name the subjects as the kind of study does.

    A test that has its own nouns for the subjects or the groups keeps them.
    """
    own_terms, test = terms(solution), solution.study.abilities
    if words.subjects == "subjects":
        tests_one_proportion = (
            test.outcome_kind == "binary"
            and not solution.catalogue.sizes.groups
            and solution.model.aim.hypotheses
            and not test.within_subjects(solution.study.test)
        )
        special = own_terms.alone if tests_one_proportion else None
        words = attrs.evolve(words, subjects=special or own_terms.subjects)
    elif words.subjects == "pairs" and test.outcome_kind == "binary" and own_terms.alone:
        words = attrs.evolve(words, subjects=own_terms.alone, setting=("each given both tests",))
    if words.group == "group" and not words.members:
        words = attrs.evolve(words, members=own_terms.members)
    return words


def _computed_label(solution: Solution) -> str:
    """Name the quantity that the test's formula gives, or that is simulated."""
    if solution.model.is_simulated:
        return aim_label(solution)
    if solution.model.priors:
        return "power"
    return "size" if solution.model.aim is CRITERIA else _unconditional_aim_label(solution)


# Hypotheses


def hypotheses(
    solution: Solution, *, in_percent: bool = False, by_name: Sequence[str] = ()
) -> tuple[str, str]:
    """Return the null and the alternative hypothesis, each as a clause.

    With ``in_percent``, they are a protocol's: a test's own words come first, proportions are in
    percent, and their differences in percentage points.
    A limit that is the value of one of the keys ``by_name`` is given by that key's label.
    """
    inputs = solution.result.inputs
    if in_percent and (own := words_of(solution).test.hypotheses):
        return own[0], own[1]
    return _hypotheses(
        solution.study,
        inputs.get("unit"),
        "alternative" in inputs,
        in_percent=in_percent,
        name_of=partial(_name_of_value, solution, by_name),
        proportion=terms(solution).proportion,
    )


def _name_of_value(solution: Solution, keys: Sequence[str], value: float) -> str:
    """Name a value by the key that gives it, as "minus the margin", or return ""."""
    for key in keys:
        given, label = solution.result.inputs.get(key), f"the {short_label(solution, key)}"
        if isinstance(given, int | float):
            forms = {label: given, f"minus {label}": -given}
            forms[f"the reciprocal of {label}"] = 1 / given if given else math.nan
            if name := next((x for x in forms if math.isclose(forms[x], value)), ""):
                return name
    return ""


class FurtherOutcome(NamedTuple):
    """The words for an outcome beside the primary one."""

    key: str
    name: str
    analysis: str  # with its article
    level: str  # follows the analysis
    has_margin: bool  # or limits of equivalence
    null: str
    alternative: str
    words: Words  # its test's, with the name and the method of the analysis in the designs


def further_outcomes(solution: Solution) -> Iterator[FurtherOutcome]:
    """Yield the analysis and the hypotheses of each outcome beside the primary one."""
    first = solution.study
    # A procedure that shares a one-sided level tests every outcome on one side.
    shares_one_side = first.owner and first.owner[0].simulate_outcomes and not first.trial.two_sided
    for key, study in first.outcomes.items():
        test, *designs = _ask_plugins(solution, study, Words)
        test = test or Words(f"{study.test.name} test")
        words = describe_analysis(study, test, test, [each for each in designs if each])
        has_sides = f"{key}_alternative" in solution.result.inputs
        sides = "one-sided " if has_sides else ""
        if study.trial.two_sided:
            sides = "two-sided "
        level = f"at a {sides}level of {level_in_percent(study.seen.alpha)}"
        tested = study
        if shares_one_side and study.trial.two_sided:
            one_sided = study.as_outcome.one_sided(float(study.as_outcome.side), first.trial.alpha)
            tested = attrs.evolve(study, trial=one_sided)
        unit = solution.result.inputs.get(f"{key}_unit")
        null, alternative = _hypotheses(tested, unit, has_sides, in_percent=True)
        effect, trial = study.effect, study.trial
        has_margin = trial.alternative == "equivalence" or bool(
            effect and trial.null != effect.null
        )
        level = level if study.abilities.has_alpha else ""
        name, analysis = key.replace("_", " "), article(words.name)
        yield FurtherOutcome(key, name, analysis, level, has_margin, null, alternative, words)


def by_outcome(solution: Solution, texts_of: Callable[[Words], Iterable[str]]) -> list[str]:
    """Return sentences from the words of each outcome's test, each with the outcomes it is for."""
    if not solution.study.outcomes:
        return list(texts_of(words_of(solution).test))
    tests = {"first": words_of(solution).test} | {
        x.key: x.words for x in further_outcomes(solution)
    }
    titles: dict[str, list[str]] = {}
    for outcome, words in tests.items():
        for text in texts_of(words):
            titles.setdefault(text, []).append(outcome_title(solution, outcome))
    return [
        f"For {listed(names)}{',' if _starts_plainly(text) else ':'} "
        f"{text[0].lower() + text[1:] if _starts_plainly(text) else text}"
        for text, names in titles.items()
    ]


def _starts_plainly(text: str) -> bool:
    """Return whether a sentence starts with a common word, and not with what may be a name."""
    return text.split()[0] in ("A", "An", "Both", "Each", "State", "The")


def _hypotheses(
    study: Study,
    unit: str | None,
    has_sides: bool,
    *,
    in_percent: bool,
    name_of: Callable[[float], str] = lambda _: "",
    proportion: str = "proportion",
) -> tuple[str, str]:
    """Word a study's null and alternative. ``has_sides`` is false for tests such as an F test."""
    effect, trial = study.effect, study.with_true_limits
    if effect is None:
        sides = {"greater": " above 0", "less": " below 0"}
        side = sides.get(trial.alternative, "") if has_sides else ""
        return f"there is no effect{side}", f"there is an effect{side}"
    label, origin = effect.absolute or (effect.label, 0.0)
    label = proportion if label == "proportion" else label

    def shown(distance: Numbers, digits: int = 6) -> str:
        value = float(origin + distance)
        if name := name_of(value):
            return name
        if name := name_of(float(distance)):
            return f"the reference value {name if name.startswith('minus') else f'plus {name}'}"
        if not (in_percent and effect.of_shares and value):
            return with_unit(value, unit if effect.in_outcome_units else None, digits)
        return percent(value, exact=True) if effect.absolute else percentage_points(value, digits)

    subject, null = f"the {label} is", shown(trial.null, 5)
    if trial.alternative == "equivalence":
        digits = 6 if trial is study.trial else 4  # of limits that are given, or computed
        lower, upper = shown(trial.lower, digits), shown(trial.upper, digits)
        null = f"at most {lower} or at least {upper}"
        return f"{subject} {null}", f"it is between {lower} and {upper}"
    if not has_sides:
        return f"{subject} {null}", f"it is {'above' if effect.unsigned else 'not'} {null}"
    inside, outside = {
        "two-sided": ("", "not "),
        "greater": ("at most ", "above "),
        "less": ("at least ", "below "),
    }[trial.alternative]
    return f"{subject} {inside}{null}", f"it is {outside}{null}"


def aim(solution: Solution) -> Claim:
    """Return what a rejection would show, in words that follow "the study aims to show"."""
    effect, trial = solution.study.effect, solution.study.trial
    if trial.alternative == "equivalence":
        return "equivalence"
    is_one_sided = "alternative" in solution.result.inputs and not trial.two_sided
    if effect is not None:
        is_lenient_margin = trial.side * (trial.null - effect.null) < 0
        worse_side = -(solution.model.sides.better or effect.better)  # 0 if unknown
        if is_one_sided and trial.side == worse_side:
            return "too little benefit" if is_lenient_margin else "harm"
        if trial.null != effect.null:
            if trial.two_sided:
                return "a difference from the margin"
            return "non-inferiority" if is_lenient_margin else "superiority"
    if terms(solution).of_exposure:
        return "an association"
    if not solution.catalogue.sizes.groups:
        return "an effect"
    return "superiority" if is_one_sided and not terms(solution).groups else "a difference"


def side_of_benefit(solution: Solution) -> str:
    """Return a sentence that says which side is a benefit, or "" if none is given or needed."""
    effect, trial, sides = solution.study.effect, solution.study.trial, solution.model.sides
    claims_benefit = aim(solution) in ("superiority", "non-inferiority") or trial.sequential
    is_relevant = (claims_benefit or sides.better) and trial.has_sides
    if effect is None or effect.unsigned or not is_relevant:
        return ""
    direction_at_look = sides.direction if solution.model.conditional else 0
    side = sides.better or direction_at_look or effect.better or benefit_side(effect, trial)
    if not side:
        return ""
    label = effect.absolute[0] if effect.absolute else effect.label
    return f"A {'higher' if side > 0 else 'lower'} {label} is taken as a benefit."


def level_in_percent(level: Numbers, digits: int = 4) -> str:
    """Format a fraction as a percentage, to significant digits: "2.5%"."""
    rounded = float(f"{100 * float(level):.{digits}g}")
    return f"{np.format_float_positional(rounded, trim='-')}%"  # never with an exponent


def significance_level(solution: Solution) -> str:
    """Word alpha with its sides: "a two-sided significance level of 5%"."""
    level = f"significance level of {level_in_percent(solution.study.trial.alpha)}"
    alternative = solution.result.inputs.get("alternative")
    if alternative is None:
        return f"a {level}"
    if alternative == "equivalence":
        return f"a one-sided {level} for each of the two limits"
    return f"a two-sided {level}" if alternative == "two-sided" else f"a one-sided {level}"


# Sizes


def size_in_words(solution: Solution, words: Words) -> str:
    """Word the analysed size: "123 subjects per group, 246 in total"."""
    return in_protocol(solution, solution.catalogue.sizes.in_words(solution.result.outputs, words))


def ends_on_date(solution: Solution) -> bool:
    """Return whether a date ends the study, and not a number of events."""
    return any(each.ends_on_date for each in findings_of(solution))


def may_stop(solution: Solution) -> bool:
    """Return whether the planned study can stop early, so that its size is a maximum."""
    designs = words_of(solution).designs
    stops = solution.study.trial.sequential or any(words.may_stop for words in designs)
    return stops and not solution.model.conditional


def enrolment_in_words(solution: Solution, words: Words) -> str | None:
    """Word the size to enrol, or return None if the scenario allows for no dropout."""
    outputs = solution.result.outputs
    if not losses_in_words(solution) or "n_enrolled" not in outputs:
        return None
    if terms(solution).of_margins:  # those who are invited to a survey are not yet respondents
        words = attrs.evolve(words, subjects="people")
    return in_protocol(solution, solution.catalogue.sizes.enrolment_in_words(outputs, words))


def losses_in_words(solution: Solution) -> str:
    """Word the dropout that enrolment allows for, such as "10% dropout", or return ""."""
    dropout = terms(solution).dropout
    first, second = (in_protocol(solution, f"{{trial in|among}} {{group{x}}}") for x in "12")
    phrases = {
        "dropout": f"{{}} {dropout}",
        "dropout1": f"{{}} {dropout} {first}",
        "dropout2": f"{{}} {second}",
        "cluster_dropout": "the loss of {} of the clusters",
    }
    result, plugin_keys = solution.result, solution.catalogue.owners
    shares = {
        key: percent(x, exact=True)
        for key, x in result.inputs.items()
        if key in phrases and key not in plugin_keys
    }
    if result.solved in phrases.keys() - plugin_keys.keys():
        shares[str(result.solved)] = percent(result.outputs[str(result.solved)])
    return listed(phrases[key].format(shares[key]) for key in phrases if key in shares)


# The aim: power, or what takes its place


def is_margin_of_error(solution: Solution) -> bool:
    """Return whether the aim is a half-width, in a study that calls it a margin of error."""
    aim = solution.model.aim
    return terms(solution).of_margins and aim.falls and aim.above == 0 and aim.unit == "outcome"


def is_in_percentage_points(solution: Solution) -> bool:
    """Return whether the aim is the half-width of a proportion, or of a difference of two."""
    aim, effect = solution.model.aim, solution.study.effect
    return aim.falls and aim.unit == "outcome" and effect is not None and effect.of_shares


def aim_label(solution: Solution) -> str:
    """Name the measure that the study aims at: "power", "conditional power", "half-width"."""
    return "conditional power" if solution.model.conditional else _unconditional_aim_label(solution)


def _unconditional_aim_label(solution: Solution) -> str:
    """Name the aim's measure, with its percentile if it is met only with a given probability."""
    label = "margin of error" if is_margin_of_error(solution) else solution.model.aim.label
    chance = solution.result.inputs.get("width_probability")
    if chance is None or solution.model.aim.is_chance:
        return label
    rank = figure(100 * chance)
    is_teen = rank[-2:-1] == "1"
    suffix = "th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
    return f"{rank}{suffix}-percentile {label}"


def shared_aim_label(solutions: Sequence[Solution]) -> str:
    """Name the measure of all the rows of a grid, whose percentiles may differ."""
    labels = {aim_label(each) for each in solutions}
    return labels.pop() if len(labels) == 1 else f"percentile of the {solutions[0].model.aim.label}"


def aim_unit(solution: Solution) -> str | None:
    """Return the user's unit if the aim is measured in it, as a mean's half-width is."""
    effect = solution.study.effect
    in_units = solution.model.aim.unit == "outcome" and (effect is None or effect.in_outcome_units)
    return solution.result.inputs.get("unit") if in_units else None


def as_percent(probability: float) -> str:
    """Format a computed probability, of which a very small one needs no digits."""
    return "under 0.1%" if probability < 0.001 else percent(probability)


def aim_amount(solution: Solution, value: float, *, exact: bool = False) -> str:
    """Format a value of the aim: a power as a percentage, another measure in the user's unit."""
    if solution.model.aim.is_chance:
        return percent(value, exact=True) if exact else as_percent(value)
    if solution.model.aim.unit == "share":
        return level_in_percent(value, 6 if exact else 3)
    if is_in_percentage_points(solution):
        return percentage_points(value, 6 if exact else 3)
    return with_unit(value, aim_unit(solution), 6 if exact else 4)


def aim_value(solution: Solution, value: float, *, exact: bool = False) -> str:
    """Format a value of the aim as `aim_amount` does, and a margin of error with its two signs."""
    shown = aim_amount(solution, value, exact=exact)
    return f"plus or minus {shown}" if is_margin_of_error(solution) else shown


def aims_at_criteria(solution: Solution) -> bool:
    """Return whether the aim is to meet all of a test's criteria in full, in place of a power."""
    aim = solution.model.aim
    return aim is CRITERIA and solution.result.inputs.get(aim.key, aim.default) == aim.default


def criteria_in_words(solution: Solution, size: str) -> str:
    """Return the sentence that answers a scenario whose aim is to meet a test's criteria."""
    if solution.question.is_size:
        return f"The study needs {size} to meet every criterion."
    if solution.achieved >= 1 - 1e-9:
        return f"With {size}, the study meets every criterion."
    share = percent(solution.achieved)
    return f"With {size}, the study does not meet its criteria: it has {share} of the size needed."
