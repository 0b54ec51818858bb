"""The sample size section of a protocol: the answer first, and then what it rests on."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from designkit.contract.abilities import Topic
from designkit.contract.errors import listed
from designkit.contract.figures import percent, with_unit
from designkit.contract.protocol_words import CHANGES, LEAST_REDUCTIONS
from designkit.presenting import adequacy, wording
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.presenting.wording import article, sentence
from designkit.questions.priors import prior_in_words
from designkit.solving.results import Result
from designkit.solving.solution import Solution
from designkit.version import __version__

Sentences = Iterator[str]
_ARMS = ("the treatment", "the control")


def paragraphs(scenario: Sequence[Result]) -> list[str]:
    """For a grid, only the sentences that are true of every row; the rest is left to its table."""
    varying = varying_keys(scenario) if len(scenario) > 1 else None
    first, *others = (
        _Writer(each, varying).sentences() for each in representative_solutions(scenario)
    )
    found = [" ".join(_shared(*parts)) for parts in zip(first, *others, strict=True)]
    found[0] = found[0] or "The table gives the answer for each combination of assumptions."
    return [text for text in found if text]


def _shared(first: list[str], *others: list[str]) -> Sentences:
    return (text for text in first if all(text in other for other in others))


def checklist(solution: Solution) -> list[str]:
    """What a protocol should also state, and only its author knows."""
    inputs, compares = solution.result.inputs, solution.study.trial.n2 > 0
    why = "why this margin is acceptable" if "margin" in inputs else "why this effect matters"
    terms = wording.terms(solution)
    first, second = (f"who {x} are" for x in terms.groups) if terms.groups else _ARMS
    wanted = {
        "outcome": f"the {terms.outcome}",
        **({"treatment": first, "control": second} if compares else {}),
        "rationale": why if solution.model.aim.hypotheses else "why this target is enough",
        "assumptions": "where the assumed values come from",
    }
    missing = [f"{text} ({key})" for key, text in wanted.items() if not inputs.get(key)]
    found = (gap for each in wording.findings_of(solution) for gap in each.gaps)
    gaps = (*found, *wording.words_of(solution).analysis.gaps)
    return [sentence(text) + "." for text in (*missing, *gaps)]


class _Writer:
    """One row's sentences. For a grid, they leave out the values that vary."""

    def __init__(self, solution: Solution, varying: list[str] | None) -> None:
        self.solution, self.catalogue = solution, solution.catalogue
        self.inputs, self.outputs = solution.result.inputs, solution.result.outputs
        self.solved, self.aim = str(solution.result.solved), solution.model.aim
        self.is_grid, self.varying = varying is not None, varying or []
        self.words, self.measure = wording.words_of(solution), wording.aim_label(solution)
        self.findings, self.terms = wording.findings_of(solution), wording.terms(solution)

    def sentences(self) -> list[list[str]]:
        writers = (self.answer, self.hypotheses, self.assumptions, self.design, self.looks)
        return [*(list(filter(None, writer())) for writer in writers), [self.software()]]

    def _text(self, key: str) -> str:
        return str(self.inputs.get(key, "")).rstrip(". ")

    def _given_percent(self, key: str) -> str:
        return percent(self.inputs[key], exact=True)

    def _phrase(self, key: str, digits: int = 6) -> str:
        """A key and its value: "a control mean of 4 mmHg", "3 degrees of freedom"."""
        parameter = self.catalogue.parameters[key]
        value = wording.value_in_words(self.solution, key, digits)
        if parameter.label.startswith("number of "):
            noun = parameter.label.removeprefix("number of ")
            singular = re.sub(r"s\b", "", noun, count=1)
            return f"{value} {singular if value == '1' else noun}"
        if key in CHANGES[:2] and parameter.instead_of:
            return article(f"{value} {parameter.label}")
        label = wording.label_of(self.solution, key)
        label = label if parameter.kind == "numbers" else article(label)
        return f"{label} of {value}"

    def _target(self) -> str:
        value = wording.aim_value(self.solution, self.inputs[self.aim.key], exact=True)
        if self.aim.hypotheses:
            return f"{value} {self.measure}"
        if wording.is_margin_of_error(self.solution):
            return f"{article(self.measure)} of {value}"
        return f"{article(self.measure)} of {'at most' if self.aim.falls else 'at least'} {value}"

    def answer(self) -> Sentences:
        size = wording.size_in_words(self.solution, self.words.test)
        may_stop = self.solution.study.trial.sequential and not self.solution.model.conditional
        size = f"at most {size}" if may_stop else size
        yield from () if self.is_grid else (x for each in self.findings for x in each.opening)
        if self.solution.study.seen.ended and not self.is_grid:
            return
        yield from (
            self._grid_answer(size) if self.is_grid else (self._answer(size), *self._further())
        )
        enrolment = wording.enrolment_in_words(self.solution, self.words.test)
        losses = wording.losses_in_words(self.solution)
        if enrolment and not self.is_grid:
            yield f"Allowing for {losses}, it {self.terms.enrol}s {enrolment}."
        elif enrolment:
            yield f"The number {self.terms.enrolled} allows for {losses}."
        yield from () if self.is_grid else adequacy.sentences(self.solution.result, self.measure)

    def _answer(self, size: str) -> str:
        question, achieved = self.solution.question, self.solution.achieved
        reached = wording.aim_value(self.solution, achieved)
        if wording.aims_at_criteria(self.solution):
            plain = question.is_size or not question.has_target
            size += "" if plain else f" and {self._phrase(self.solved, 4)}"
            return wording.criteria_in_words(self.solution, size)
        if not question.has_target:
            return f"With {size}, the study's {self.measure} is {reached}."
        if not question.is_size:
            return (
                f"With {size}, the study has {self._target()} with {self._phrase(self.solved, 4)}."
            )
        target = self.inputs[self.aim.key]
        if (achieved - target) * (-1 if self.aim.falls else 1) < -1e-9:
            return (
                f"The study's size is set at {size}, where the {self.measure} is {reached}, short "
                f"of {self._given_percent(self.aim.key)}."
            )
        return f"The study needs {size}, for {self._target()} ({reached} at this size)."

    def _grid_answer(self, size: str) -> Sentences:
        question, label = self.solution.question, self.measure
        if question.has_target:
            label = "size" if question.is_size else wording.label_of(self.solution, self.solved)
        yield f"The table gives the {label} for each combination of assumptions."
        yield f"The target is {self._target()}." if question.has_target else ""
        yield "" if question.is_size else f"The study has {size}."

    def _further(self) -> Sentences:
        outputs, key = self.outputs, self.aim.key
        if "power_se" in outputs:
            yield f"That power is simulated, with standard error {percent(outputs['power_se'])}."
        if f"{key}_lower" in outputs:
            level = self._given_percent("confidence") + " " if "confidence" in self.inputs else ""
            ends = (
                wording.aim_value(self.solution, outputs[f"{key}_{x}"]) for x in ("lower", "upper")
            )
            sizes = ""
            if "n_lower" in outputs and "n_upper" in outputs:
                sizes = f", and for the total size {outputs['n_lower']:,} to {outputs['n_upper']:,}"
            yield (
                f"As the assumptions are estimates, the {level}confidence interval for the "
                f"{self.measure} is {' to '.join(ends)}{sizes}."
            )
        if "n_stable" in outputs:
            _, counted = self.catalogue.sizes.step_in_words(outputs, self.words.test, self.solved)
            yield (
                "Power is saw-toothed in the size, and stays at or above the target from "
                f"{outputs['n_stable']:,} {counted}."
            )
        if self.solution.model.priors:
            yield from self._assurance()
        yield from (text for each in self.findings for text in each.after_size)

    def _assurance(self) -> Sentences:
        outputs = self.outputs
        if self.aim.key == "assurance":
            power = percent(outputs["power"])
            yield f"Assurance averages power over the priors; at their medians, power is {power}."
        else:
            averaged = percent(outputs["assurance"])
            yield f"That is at the priors' medians; over the priors, the assurance is {averaged}."
        if "assurance_ceiling" in outputs:
            yield f"No size could give an assurance above {percent(outputs['assurance_ceiling'])}."

    def hypotheses(self) -> Sentences:
        yield (
            f"The {self.terms.outcome} is {self._text('outcome')}." if self._text("outcome") else ""
        )
        analysis, treatment, control = (
            self.words.analysis,
            self._text("treatment"),
            self._text("control"),
        )
        does = [f"assesses {treatment}"] if treatment else []
        if control:
            does = [f"compares {treatment or (self.terms.groups or _ARMS)[0]} with {control}"]
        level = ""
        if self.aim.hypotheses:
            if self.solution.study.abilities.topic is not Topic.MEASUREMENT:
                does.append(f"aims to show {wording.aim(self.solution)}{self._margin()}")
            if not self.is_grid or "alpha" not in (*self.varying, self.solved):
                level = f" at {wording.level(self.solution)}"
                trial = self.solution.study.trial
                is_kept = self.outputs.get("actual_alpha", 0) <= trial.alpha * (1 + 1e-6)
                level += (" over all looks" if is_kept else ", nominally") * trial.sequential
        yield f"The study {', and '.join(does)}." if does else ""
        if self.aim.hypotheses:
            null, alternative = wording.hypotheses(self.solution)
            yield f"The null hypothesis is that {null}; the alternative is that {alternative}."
        yield f"The analysis uses {article(analysis.name)}{level}."
        yield (
            f"The {self.words.computed} is computed from {analysis.method}."
            if analysis.method
            else ""
        )

    def _margin(self) -> str:
        effect = self.solution.study.effect
        for key in LEAST_REDUCTIONS:
            if key in self.inputs and key in self.solution.question.stand_ins:
                noun = self.catalogue.parameters[key].label.removesuffix(" to exceed")
                return f", with a {noun} of more than {self._given_percent(key)}"
        if "margin" not in self.inputs:
            return ""
        unit = self.inputs.get("unit") if effect and effect.in_outcome_units else None
        margin = self.inputs["margin"]  # the hypotheses give its sign
        margin = abs(margin) if wording.aim(self.solution) == "non-inferiority" else margin
        return f" with a margin of {with_unit(margin, unit)}"

    def assumptions(self) -> Sentences:
        # A design that has details has spoken for its own keys, unless the grid varies one.
        silent = self.is_grid or not all(words.details for words in self.words.all_designs)
        owners, aim = self.catalogue.owners, self.words.aim
        own = {
            key: parameter
            for key, parameter in self.catalogue.own.items()
            if silent
            or owners[key] is self.catalogue.test
            or key in self.solution.model.priors
            or key.startswith(tuple(self.catalogue.outcomes))
            or (aim and owners[key].aim and not aim.details)
        }
        stated = () if self.is_grid else self.words.analysis.stated
        keys = [
            key
            for key, parameter in own.items()
            if key in self.inputs and parameter.kind.startswith("number") and key != "confidence"
            if key not in self.solution.result.defaults
            if self.solution.result.reworded.get(key, key)  # one that is only checked is implied
            if key not in stated or key in self.solution.model.priors
        ]
        priors = [key for key in keys if key in self.solution.model.priors]
        ruled = self.words.stopping.stated if self.words.stopping else ()
        steady = [key for key in keys if key not in (*self.varying, *priors, *ruled)]
        seen = [key for key in steady if own[key].observed]
        if assumed := [self._phrase(key) for key in steady if key not in seen]:
            yield f"The calculation assumes {listed(assumed)}{self._implied()}."
        for key in (key for key in priors if key not in self.varying):
            label = wording.label_of(self.solution, key)
            yield f"The prior for the {label} is {prior_in_words(self.inputs[key])}."
        if priors[1:]:
            yield "The priors are independent."
        if seen:
            yield f"The interim analysis had {listed(map(self._phrase, reversed(seen)))}."
        if swept := [
            f"the {wording.label_of(self.solution, key)}" for key in keys if key in self.varying
        ]:
            yield f"The table varies {listed(swept)}."
        yield self.words.analysis.details
        yield f"Rationale: {self._text('rationale')}." if self._text("rationale") else ""
        source = self._text("assumptions")
        yield f"Source of the assumptions: {source}." if source else ""

    def _implied(self) -> str:
        """What the given values make of the effect, or of the treatment group."""
        solution, effect = self.solution, self.solution.study.effect
        all_given = solution.question.is_size or not solution.question.has_target
        if (
            self.is_grid
            or solution.model.priors
            or solution.model.conditional
            or not (all_given and self.aim.hypotheses)
        ):
            return ""
        unit, parameters = self.inputs.get("unit"), self.catalogue.parameters
        facts = [
            f"the {wording.label_of(self.solution, key)} is "
            f"{wording.quantity(parameters[key], value, unit, 3)}"
            for key, value in self.words.test.implied.items()
        ]
        effects = (key for key in self.catalogue.with_role("effect") if key in solution.values)
        if (
            effect
            and not effect.absolute
            and all(solution.values[k][0] != effect.value for k in effects)
        ):
            value = with_unit(effect.value, unit if effect.in_outcome_units else None, 4)
            facts.append(f"the {effect.label} is {value}")
        return f", so that {listed(facts)}" if facts else ""

    def design(self) -> Sentences:
        if designs := listed(article(words.name) for words in self.words.designs):
            yield f"The study uses {designs}."
        yield from (words.details for words in self.words.designs)
        yield from wording.further_outcomes(self.solution)
        if self.words.stopping is None:
            yield from (text for each in self.findings for text in each.after_details)
        for key, given in self.solution.question.stand_ins.items():
            if given in getattr(self.catalogue.sizes, "size", ()) and key in self.inputs:
                yield f"The study has {self._phrase(key)}."
        if self.solution.model.optimal:
            yield "Allocation is in the ratio that makes the total smallest."
        elif "share1" in self.inputs and "share1" in self.solution.question.stand_ins:
            yield f"Group 1 has {self._given_percent('share1')} of the {self.words.test.subjects}."
        elif (
            self.catalogue.sizes.groups and (ratio := self.solution.study.trial.nominal_ratio) != 1
        ):
            if groups := self.terms.groups:
                yield f"The ratio of {groups[0]} to {groups[1]} is {_as_ratio(float(ratio))}."
            else:
                toward = ", treatment to control" * (self.words.test.group == "group")
                yield f"Allocation is {_as_ratio(float(ratio))}{toward}."

    def looks(self) -> Sentences:
        if self.words.stopping is None:
            return
        yield f"The design is {self.words.stopping.name.removesuffix(' design')}."
        yield from re.split(r"(?<=\.) (?=[A-Z])", self.words.stopping.details)
        yield from (text for each in self.findings for text in each.after_details)

    def software(self) -> str:
        packages = dict.fromkeys(self.solution.result.plugins.values())
        others = listed(each for each in packages if each != f"designkit-power {__version__}")
        return f"The calculation used designkit {__version__}{f' with {others}' if others else ''}."


def _as_ratio(ratio: float) -> str:
    simple = Fraction(ratio).limit_denominator(10)
    if simple and abs(simple - ratio) < 1e-9:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{ratio:.3g}:1"
