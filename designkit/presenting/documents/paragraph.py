"""The sample size section of a protocol: the answer first, and then what it rests on."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from designkit.checking.audit.adequacy import judged as judgement
from designkit.contract.abilities import Topic
from designkit.contract.common_keys import STATED
from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent, with_unit
from designkit.contract.protocol_words import LEAST_REDUCTIONS
from designkit.presenting import adequacy, wording
from designkit.presenting.documents import phrases
from designkit.presenting.documents.assumptions import assumed_values
from designkit.presenting.documents.cautions import cautions, of_kinds
from designkit.presenting.documents.interim_look import harm_in_words
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.presenting.wording import article
from designkit.questions.examples import examples_in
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
    found[1] = found[1] or "The table gives the answer for each combination of assumptions."
    return [text for text in found if text]


def _shared(first: list[str], *others: list[str]) -> Sentences:
    return (text for text in first if all(text in other for other in others))


def _examples(solution: Solution) -> list[str]:
    found = []
    for key in examples_in(solution.result.inputs):
        parameter = solution.catalogue.parameters.get(key)
        is_count_at_a_look = parameter is not None and parameter.observed and bool(parameter.whole)
        found.append(f"the {phrases.label(solution, key)}{' so far' * is_count_at_a_look}")
    return found


def checklist(solution: Solution) -> list[str]:
    """What only the author of the protocol can add or settle."""
    found = cautions(solution)
    return [
        *(f"Replace the example for {x} with this study's own value." for x in _examples(solution)),
        *(() if solution.model.conditional else _gaps(solution)),
        *(f"Settle this doubt, or say why it is accepted. {x}" for x in of_kinds(found, "doubt")),
        *(f"Check that this is meant. {x}" for x in of_kinds(found, "check", "unused")),
    ]


def _gaps(solution: Solution) -> Sentences:
    inputs, terms = solution.result.inputs, wording.terms(solution)
    first, second = terms.groups or _ARMS
    why = "this margin is acceptable" if "margin" in inputs else "this effect matters"
    why = why if solution.model.aim.hypotheses else "this target is enough"
    compared = {"treatment": f"Describe {first}.", "control": f"Describe {second}."}
    wanted = {
        "outcome": f"Name the {terms.outcome}.",
        **(compared if solution.study.trial.n2 > 0 else {}),
        "rationale": f"Explain why {why}.",
        "assumptions": "Say where the assumed values come from.",
    }
    yield from (text for key, text in wanted.items() if not inputs.get(key))
    found = (gap for each in wording.findings_of(solution) for gap in each.gaps)
    for gap in (*found, *wording.words_of(solution).analysis.gaps):
        yield phrases.without_key_names(solution, f"State {gap}.")


class _Writer:
    """One row's sentences. For a grid, they leave out the values that vary."""

    def __init__(self, solution: Solution, varying: list[str] | None) -> None:
        self.solution, self.catalogue = solution, solution.catalogue
        self.inputs, self.outputs = solution.result.inputs, solution.result.outputs
        self.solved, self.aim = str(solution.result.solved), solution.model.aim
        self.is_grid, self.varying = varying is not None, varying
        self.words, self.measure = wording.words_of(solution), wording.aim_label(solution)
        self.findings, self.terms = wording.findings_of(solution), wording.terms(solution)
        self.cautions = cautions(solution)

    def sentences(self) -> list[list[str]]:
        writers = (
            *(self.examples, self.answer, self.hypotheses, self.assumptions),
            *(self.design, self.looks, self.remarks),
        )
        return [*(list(filter(None, writer())) for writer in writers), [self.software()]]

    def _of_a_plugin(self, *texts: str) -> Sentences:
        for text in filter(None, texts):
            yield from phrases.sentences_of(phrases.without_key_names(self.solution, text))

    def _text(self, key: str) -> str:
        return str(self.inputs.get(key, "")).rstrip(". ")

    def _given_percent(self, key: str) -> str:
        return percent(self.inputs[key], exact=True)

    def _phrase(self, key: str, digits: int = 6) -> str:
        return phrases.with_value(self.solution, key, digits)

    def _target(self) -> str:
        value = wording.aim_value(self.solution, self.inputs[self.aim.key], exact=True)
        if self.aim.hypotheses:
            return f"{value} {self.measure}"
        if wording.is_margin_of_error(self.solution):
            return f"{article(self.measure)} of {value}"
        return f"{article(self.measure)} of {'at most' if self.aim.falls else 'at least'} {value}"

    def examples(self) -> Sentences:
        if found := _examples(self.solution):
            values = (
                "values for {} are still examples"
                if found[1:]
                else "value for {} is still an example"
            )
            yield f"This is a draft: the {values.format(listed(found))}, and not this study's own."
            yield "The figures below do not yet hold for the study."

    def answer(self) -> Sentences:
        size = wording.size_in_words(self.solution, self.words.test)
        size = f"at most {size}" if wording.may_stop(self.solution, self.words) else size
        if self.is_grid:
            yield from self._grid_answer(size)
        else:
            yield from self._of_a_plugin(*(x for each in self.findings for x in each.opening))
            yield harm_in_words(self.solution)
            if self.solution.study.seen.ended:
                yield from of_kinds(self.cautions, "doubt")
                return
            yield from (*self._stated(), self._answer(size), *self._further())
        yield self._losses()
        yield from of_kinds(self.cautions, "doubt")  # beside the figures that they qualify

    def _stated(self) -> Sentences:
        """It comes first, so that the computed size is not taken for the protocol's own."""
        result = self.solution.result
        judged = adequacy.sentences(result, self.measure)
        if not judged and (sizes := adequacy.stated_sizes(result)):
            yield f"The stated size of {sizes} could not be judged."
        yield from judged
        if judged and isinstance(claimed := self.inputs.get(STATED + self.aim.key), float):
            value = wording.aim_value(self.solution, claimed, exact=True)
            bound = "at most" if self.aim.falls else "at least"
            reached = self.outputs[f"{self.aim.key}_at_stated"]
            fails = judgement(self.aim, reached, claimed) != "sufficient"
            claim = f"The protocol claims {article(self.measure)} of {bound} {value}"
            yield f"{claim}{', which that size does not give' * fails}."
        own = {
            key.removeprefix(STATED): x for key, x in self.inputs.items() if key.startswith(STATED)
        }
        if others := [key for key in own if key in self.catalogue.own]:
            values = (
                f"{figure(own[key])} for the {phrases.label(self.solution, key)}" for key in others
            )
            yield f"The protocol states {listed(values)}."

    def _losses(self) -> str:
        enrolment = wording.enrolment_in_words(self.solution, self.words.test)
        losses = wording.losses_in_words(self.solution)
        if steps := self.inputs.get("losses"):
            losses += f" ({listed((percent(x, exact=True) for x in steps), 'and then')})"
        if enrolment and self.is_grid:
            return f"The number {self.terms.enrolled} allows for {losses}."
        if enrolment:
            most = "at most " * wording.may_stop(self.solution, self.words)
            return f"Allowing for {losses}, the study {self.terms.enrol}s {most}{enrolment}."
        return ""

    def _no_losses(self) -> str:
        is_counted = any(x.counts_losses for x in (self.words.test, *self.words.designs))
        is_counted |= "dropout" in self.inputs or bool(wording.losses_in_words(self.solution))
        if is_counted or self.solution.model.conditional or "n_total" not in self.outputs:
            return ""
        return (
            f"The size makes no allowance for {self.terms.dropout}: everyone in it is taken to be "
            "analysed."
        )

    def _answer(self, size: str) -> str:
        question, achieved = self.solution.question, self.solution.achieved
        reached = wording.aim_value(self.solution, achieved)
        if wording.aims_at_criteria(self.solution):
            plain = question.is_size or not question.has_target
            size += "" if plain else f" and {self._phrase(self.solved, 4)}"
            return wording.criteria_in_words(self.solution, size)
        if not question.has_target:
            return f"With {size}, the study's {self.measure} is {reached}."
        target = self.inputs[self.aim.key]
        if not question.is_size:  # a whole number can pass the target
            is_met = reached == wording.aim_value(self.solution, target)
            found = self._phrase(self.solved, 4) + ("" if is_met else f" ({reached} at that value)")
            return f"With {size}, the study has {self._target()} with {found}."
        if (achieved - target) * (-1 if self.aim.falls else 1) < -1e-9:
            return (
                f"The study's size is set at {size}, where the {self.measure} is {reached}, short "
                f"of {self._given_percent(self.aim.key)}."
            )
        needs = "By this calculation, the" if adequacy.stated_sizes(self.solution.result) else "The"
        is_exact = reached == wording.aim_value(self.solution, target, exact=True)
        there = "" if is_exact else f" ({reached} at this size)"
        return f"{needs} study needs {size}, for {self._target()}{there}."

    def _grid_answer(self, size: str) -> Sentences:
        question, label = self.solution.question, self.measure
        if question.has_target:
            label = "size" if question.is_size else wording.label_of(self.solution, self.solved)
        yield f"The table gives the {label} for each combination of assumptions."
        yield f"The target is {self._target()}." if question.has_target else ""
        yield "" if question.is_size else f"The study has {size}."
        if f"{self.aim.key}_at_stated" in self.outputs:
            sizes = adequacy.stated_sizes(self.solution.result)
            yield f"The stated size is {sizes}." * bool(sizes)
            yield f"The table also gives the {self.measure} as stated, with its verdict."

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
        yield from self._of_a_plugin(*(x for each in self.findings for x in each.after_size))

    def _assurance(self) -> Sentences:
        outputs = self.outputs
        if self.aim.key == "assurance":
            power = percent(outputs["power"])
            yield f"Assurance averages power over the priors; at their medians, power is {power}."
        else:
            averaged = percent(outputs["assurance"])
            yield f"That is at the priors' medians; over the priors, the assurance is {averaged}."
        effect = self.solution.study.effect
        if self.solution.study.trial.two_sided and effect and not effect.unsigned:
            yield "Only a rejection on the side of the effect at the medians counts toward it."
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
        if self.aim.hypotheses and self.solution.study.abilities.topic is not Topic.MEASUREMENT:
            does.append(f"aims to show {wording.aim(self.solution)}{self._margin()}")
        yield f"The study {', and '.join(does)}." if does else ""
        if self.aim.hypotheses:
            null, alternative = wording.hypotheses(self.solution)
            yield f"The null hypothesis is that {null}; the alternative is that {alternative}."
            yield wording.side_of_benefit(self.solution)
        yield f"The analysis uses {article(analysis.name)}."
        yield from self._level()
        if analysis.method:
            yield f"The {self.words.computed} is computed from {analysis.method}."

    def _level(self) -> Sentences:
        study, level = self.solution.study, wording.level(self.solution)
        if study.trial.sequential:
            is_kept = self.outputs.get("actual_alpha", 0) <= study.seen.alpha * (1 + 1e-6)
            level += " over all looks" if is_kept else ", nominally"
        if own := [each.level for each in self.words.designs if each.level]:
            yield from self._of_a_plugin(*(text.replace("{level}", level) for text in own))
        elif self.aim.hypotheses and study.seen.alpha != study.trial.alpha:
            yield f"Overall, the study has {level}."
            yield f"Of that, this test has a level of {figure(float(study.seen.alpha), 3)}."
        elif self.aim.hypotheses:
            yield f"The analysis has {level}."

    def _margin(self) -> str:
        effect = self.solution.study.effect
        for key in LEAST_REDUCTIONS:
            if key in self.inputs and key in self.solution.question.alternative_keys:
                noun = self.catalogue.parameters[key].label.removesuffix(" to exceed")
                return f", with a {noun} of more than {self._given_percent(key)}"
        if "margin" not in self.inputs:
            return ""
        unit = self.inputs.get("unit") if effect and effect.in_outcome_units else None
        margin = self.inputs["margin"]  # the hypotheses give its sign
        margin = abs(margin) if wording.aim(self.solution) == "non-inferiority" else margin
        named = "" if self.solution.study.trial.two_sided else " with a margin"
        return f"{named} of {with_unit(margin, unit)}"

    def assumptions(self) -> Sentences:
        yield from assumed_values(self.solution, self.words, self.varying)
        further = map(self.terms.sentences, self.findings[0].after_details)
        yield from self._of_a_plugin(self.words.analysis.details, *further)
        yield self._no_losses()
        yield f"Rationale: {self._text('rationale')}." if self._text("rationale") else ""
        source = self._text("assumptions")
        yield f"Source of the assumptions: {source}." if source else ""

    def _after_details(self, *, of_looks: bool) -> Sentences:
        for (design, _), each in zip(self.solution.study.layers, self.findings[1:], strict=True):
            if design.stops_early == of_looks:
                yield from self._of_a_plugin(*each.after_details)

    def design(self) -> Sentences:
        names = [words.name for words in self.words.designs]
        kinds = [name.removesuffix(" design") for name in names if name.endswith(" design")]
        others = [name for name in names if not name.endswith(" design")]
        if designs := listed(map(article, [f"{', '.join(kinds)} design"] * bool(kinds) + others)):
            yield f"The study uses {designs}."
        yield from self._of_a_plugin(*(words.details for words in self.words.designs))
        yield from wording.further_outcomes(self.solution)
        yield from self._after_details(of_looks=False)
        for key, given in self.solution.question.alternative_keys.items():
            if given in getattr(self.catalogue.sizes, "size", ()) and key in self.inputs:
                yield f"The study has {self._phrase(key)}."
        if self.solution.model.optimal:
            yield "Allocation is in the ratio that makes the total smallest."
        elif "share1" in self.inputs and "share1" in self.solution.question.alternative_keys:
            first = (
                wording.sentence(self.terms.groups[0])
                if self.terms.groups
                else "The treatment group"
            )
            share = f"{self._given_percent('share1')} of the {self.words.test.subjects}"
            yield f"{first} {'make' if self.terms.groups else 'makes'} up {share}."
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
        yield from self._of_a_plugin(self.words.stopping.details)
        yield from self._after_details(of_looks=True)

    def remarks(self) -> Sentences:
        yield from of_kinds(self.cautions, "check", "assumption", "note")

    def software(self) -> str:
        packages = dict.fromkeys(self.solution.result.plugins.values())
        others = listed(each for each in packages if each != f"designkit-power {__version__}")
        return f"The calculation used designkit {__version__}{f' with {others}' if others else ''}."


def _as_ratio(ratio: float) -> str:
    simple = Fraction(ratio).limit_denominator(10)
    if simple and abs(simple - ratio) < 1e-9:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{ratio:.3g}:1"
