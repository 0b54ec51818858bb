"""The sample size section of a protocol: the answer first, and then what it rests on.

An empty string among the sentences stands for one that does not apply, and is dropped.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from designkit.checking.audit.adequacy import judged
from designkit.contract.abilities import Topic
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import listed
from designkit.contract.figures import figure, percent, with_unit
from designkit.contract.protocol_keys import REDUCTION_MARGINS
from designkit.contract.records import WarningKind
from designkit.presenting import adequacy, monte_carlo, wording
from designkit.presenting.documents.interim_look import harm_in_words
from designkit.presenting.study_types import parameter_label
from designkit.presenting.tables.layout import (
    representative_solutions,
    varying_keys,
    without_folders,
)
from designkit.presenting.wording import article
from designkit.questions.examples import examples_in
from designkit.questions.priors import prior_in_words
from designkit.solving.results import Result, RowNotice
from designkit.solving.solution import Solution
from designkit.version import __version__

Sentences = Iterator[str]


def paragraphs(scenario: Sequence[Result]) -> list[str]:
    """Write the protocol's paragraphs. A grid keeps only the sentences that hold for every row."""
    varying = varying_keys(scenario) if len(scenario) > 1 else None
    solutions = representative_solutions(scenario)
    rows = [_Writer(each, varying).paragraphs() for each in solutions]
    draft, answer, *rest = (" ".join(common_to_all(each)) for each in zip(*rows, strict=True))
    answer = answer or "The table gives the answer for each combination of assumptions."
    simulated = [each for each in solutions if each.model.is_simulated]
    if 0 < len(simulated) < len(solutions):
        method = " ".join(_Writer(simulated[0], varying).method_sentences())
        answer += f" In the simulated rows, {method[0].lower()}{method[1:]}"
    return [text for text in (draft, answer, *rest) if text]


def common_to_all(lists: Iterable[list[str]]) -> list[str]:
    """Return the sentences that are in every one of the lists, in the order of the first."""
    first, *others = lists
    return [text for text in first if all(text in other for other in others)]


def caution(solution: Solution, notice: RowNotice) -> str:
    """Word a warning as a sentence of a protocol, without its advice on the spec."""
    template = notice.template or notice.statement
    if not notice.about_study:
        template = without_folders(template, solution.result)
    elif notice.kind == "unused" and template.startswith("{Key "):
        template = "What was given for {key " + template.removeprefix("{Key ")
    return wording.in_protocol(solution, template)


def cautions(solution: Solution, *kinds: WarningKind) -> list[str]:
    """Word the distinct warnings of these kinds. One not about the study counts as "unused"."""
    notices = solution.result.notices
    chosen = (each for each in notices if (each.kind if each.about_study else "unused") in kinds)
    return list(dict.fromkeys(caution(solution, each) for each in chosen))


def checklist(solution: Solution) -> list[str]:
    """List what the protocol's author must still add, replace or check."""
    examples = _example_labels(solution)
    items = [f"Replace the example for {label} with this study's own value." for label in examples]
    if not solution.model.conditional:
        items += _missing_information(solution)
    doubts, checks = cautions(solution, "doubt"), cautions(solution, "check", "unused")
    items += [f"Settle this doubt, or say why it is accepted. {text}" for text in doubts]
    return items + [f"Check that this is meant. {text}" for text in checks]


def _example_labels(solution: Solution) -> list[str]:
    """Return the labels, with their article, of the keys whose values are still examples."""
    labels = []
    for key in examples_in(solution.result.inputs):
        parameter = solution.catalogue.parameters.get(key)
        if parameter is not None and parameter.observed:
            labels.append(parameter_label(parameter, wording.terms(solution), so_far=True))
        else:
            labels.append(wording.key_label(solution, key))
    return [f"the {label}" for label in labels]


def _missing_information(solution: Solution) -> Sentences:
    """Yield a request for each thing that a protocol should state and the scenario does not."""
    inputs = solution.result.inputs
    requests = {"outcome": f"Name the {wording.terms(solution).outcome}."}
    if solution.study.trial.n2 > 0:
        requests["treatment"] = "Describe {trial the treatment|{group1}}."
        requests["control"] = "Describe {trial the control|{group2}}."
    if not solution.model.aim.hypotheses:
        requests["rationale"] = "Explain why this target is enough."
    elif "margin" in inputs:
        requests["rationale"] = "Explain why this margin is acceptable."
    else:
        requests["rationale"] = "Explain why this effect matters."
    requests["assumptions"] = "Say where the assumed values come from."
    for key, request in requests.items():
        if not inputs.get(key):
            yield wording.in_protocol(solution, request)
    gaps = [gap for findings in wording.findings_of(solution) for gap in findings.gaps]
    lacks_alpha = solution.model.aim.hypotheses and not solution.catalogue.has_alpha
    if lacks_alpha and not wording.words_of(solution).test.level:
        is_known = monte_carlo.LEVEL in solution.result.outputs
        gaps.append("the decision rule" + ("" if is_known else ", and its type I error rate"))
    for gap in (*gaps, *wording.words_of(solution).analysis.gaps):
        yield f"State {gap}."


def _split_sentences(texts: Iterable[str]) -> Sentences:
    """Yield the sentences of plugins' texts singly, so that a grid can keep some of them."""
    for text in texts:
        yield from re.split(r"(?<=\.) (?=[A-Z])", wording.sentence(text))


def _format_ratio(ratio: float) -> str:
    """Write an allocation ratio in small whole numbers, as "3:2", or else as "1.37:1"."""
    simple = Fraction(ratio).limit_denominator(10)
    if simple and abs(simple - ratio) < 1e-9:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{ratio:.3g}:1"


class _Writer:
    """Writes the sentences for one solved row.

    For a row of a grid, ``varying`` lists the keys whose values are left to the table.
    """

    def __init__(self, solution: Solution, varying: list[str] | None) -> None:
        self.solution = solution
        self.varying = varying or []
        self.is_grid = varying is not None
        self.catalogue = solution.catalogue
        self.question = solution.question
        self.model = solution.model
        self.study = solution.study
        self.inputs = solution.result.inputs
        self.outputs = solution.result.outputs
        self.solved = str(solution.result.solved)
        self.solves_other_key = self.question.has_target and not self.question.is_size
        self.aim = solution.model.aim
        self.measure = wording.aim_label(solution)
        self.terms = wording.terms(solution)
        self.words = wording.words_of(solution)
        self.findings = wording.findings_of(solution)

    def paragraphs(self) -> list[list[str]]:
        """Return the sentences of each paragraph. Every row gives the same number of lists."""
        paragraphs = (
            self._draft_paragraph(),
            self._answer_paragraph(),
            self._hypotheses_paragraph(),
            self._assumptions_paragraph(),
            self._design_paragraph(),
            self._stopping_paragraph(),
            self._remarks_paragraph(),
            [self._software_sentence()],
        )
        return [[text for text in paragraph if text] for paragraph in paragraphs]

    def _free_text(self, key: str) -> str:
        """Return the user's text for a key such as `outcome`, without its final full stop."""
        return str(self.inputs.get(key, "")).rstrip(". ")

    def _input_as_percent(self, key: str) -> str:
        return percent(self.inputs[key], exact=True)

    def _as_maximum(self, size: str) -> str:
        """Put "at most" before a size if the study can stop early."""
        return f"at most {size}" if wording.may_stop(self.solution) else size

    def _target_phrase(self) -> str:
        """Word the target: "90% power", "a half-width of at most 2"."""
        value = wording.aim_value(self.solution, self.inputs[self.aim.key], exact=True)
        if self.aim.hypotheses:
            return f"{value} {self.measure}"
        if wording.is_margin_of_error(self.solution):
            return f"{article(self.measure)} of {value}"
        return f"{article(self.measure)} of {'at most' if self.aim.falls else 'at least'} {value}"

    def _draft_paragraph(self) -> Sentences:
        """Yield the warning that some values are still examples, if any are."""
        labels = _example_labels(self.solution)
        if not labels:
            return
        if len(labels) == 1:
            clause = f"the value for {labels[0]} is still an example"
        else:
            clause = f"the values for {listed(labels)} are still examples"
        yield f"This is a draft: {clause}, and not this study's own."
        yield "The figures below do not yet hold for the study."

    def _answer_paragraph(self) -> Sentences:
        """Yield the size and the power, the enrolment, and the doubts that qualify them."""
        size = self._as_maximum(wording.size_in_words(self.solution, self.words.test))
        if self.is_grid:
            yield from self._grid_answer(size)
            yield self._enrolment_sentence()
        else:
            yield from _split_sentences(text for each in self.findings for text in each.opening)
            yield harm_in_words(self.solution)
            if not self.study.seen.ended:
                # What is stated comes first, so that the computed size is not taken for it.
                yield from self._stated_values()
                yield self._answer_sentence(size)
                yield from self._answer_details()
                yield self._enrolment_sentence()
        yield from cautions(self.solution, "doubt")

    def _stated_values(self) -> Sentences:
        """Yield what the protocol states in its `stated_` keys, and whether that is adequate."""
        result = self.solution.result
        verdict = adequacy.sentences(result, self.measure)
        if not verdict and (sizes := adequacy.stated_sizes(result)):
            yield f"The stated size of {sizes} could not be judged."
        yield from verdict
        claims = adequacy.claims(result)
        claimed = claims.get(self.aim.key)
        if verdict and isinstance(claimed, float):
            value = wording.aim_value(self.solution, claimed, exact=True)
            bound = "at most" if self.aim.falls else "at least"
            claim = f"The protocol claims {article(self.measure)} of {bound} {value}"
            reached = self.outputs[f"{self.aim.key}_at_stated"]
            is_met = judged(self.aim, reached, claimed) == "sufficient"
            yield f"{claim}." if is_met else f"{claim}, which that size does not give."
        values = [
            f"{figure(value)} for the {wording.key_label(self.solution, key)}"
            for key, value in claims.items()
            if key in self.catalogue.own
        ]
        if values:
            yield f"The protocol states {listed(values)}."

    def _enrolment_sentence(self) -> str:
        """Say how many are enrolled to allow for dropout, or return "" if there is none."""
        enrolment = wording.enrolment_in_words(self.solution, self.words.test)
        if not enrolment:
            return ""
        losses = wording.losses_in_words(self.solution)
        if steps := self.inputs.get("losses"):
            losses += f" ({listed((percent(x, exact=True) for x in steps), 'and then')})"
        if self.is_grid:
            return f"The number {self.terms.enrolled} allows for {losses}."
        enrols = f"{self.terms.enrol}s {self._as_maximum(enrolment)}"
        return f"Allowing for {losses}, the study {enrols}."

    def _no_dropout_sentence(self) -> str:
        """Say that the size allows for no dropout, or return "" if it does allow for some."""
        allows_for_dropout = (
            any(words.counts_losses for words in (self.words.test, *self.words.designs))
            or "dropout" in self.inputs
            or wording.losses_in_words(self.solution)
        )
        if allows_for_dropout or self.model.conditional or "n_total" not in self.outputs:
            return ""
        dropout = self.terms.dropout
        return f"The size makes no allowance for {dropout}: everyone in it is taken to be analysed."

    def _answer_sentence(self, size: str) -> str:
        """Return the sentence that gives the unknown: the size, the power or another key."""
        solution = self.solution
        if wording.aims_at_criteria(solution):
            if self.solves_other_key:
                size += f" and {wording.label_with_value(solution, self.solved, 4)}"
            return wording.criteria_in_words(solution, size)
        reached = wording.aim_value(solution, solution.achieved)
        if not self.question.has_target:
            return f"With {size}, the study's {self.measure} is {reached}."
        target = self.inputs[self.aim.key]
        if self.solves_other_key:
            value = wording.label_with_value(solution, self.solved, 4)
            if reached != wording.aim_value(solution, target):  # a whole number can overshoot
                value += f" ({reached} at that value)"
            return f"With {size}, the study has {self._target_phrase()} with {value}."
        shortfall = solution.achieved - target if self.aim.falls else target - solution.achieved
        if shortfall > 1e-9:
            return (
                f"The study's size is set at {size}, where the {self.measure} is {reached}, short "
                f"of {self._input_as_percent(self.aim.key)}."
            )
        opening = "By this calculation, the" if adequacy.stated_sizes(solution.result) else "The"
        is_exact = reached == wording.aim_value(solution, target, exact=True)
        actual = "" if is_exact else f" ({reached} at this size)"
        return f"{opening} study needs {size}, for {self._target_phrase()}{actual}."

    def _grid_answer(self, size: str) -> Sentences:
        """Yield what a grid's table gives, in place of the answer of one row."""
        question, label = self.question, self.measure
        if question.has_target:
            label = "size" if question.is_size else wording.label_of(self.solution, self.solved)
        yield f"The table gives the {label} for each combination of assumptions."
        if question.has_target:
            yield f"The target is {self._target_phrase()}."
        if not question.is_size:
            yield f"The study has {size}."
        if f"{self.aim.key}_at_stated" in self.outputs:
            if sizes := adequacy.stated_sizes(self.solution.result):
                yield f"The stated size is {sizes}."
            yield f"The table also gives the {self.measure} as stated, with its verdict."

    def _answer_details(self) -> Sentences:
        """Yield what follows the answer: its uncertainty, the stable size and the assurance."""
        outputs = self.outputs
        yield from monte_carlo.error_sentences(self.solution)
        if f"{self.aim.key}_lower" in outputs:
            yield self._confidence_interval_sentence()
        if "n_stable" in outputs:
            _, counted = self.catalogue.sizes.step_in_words(outputs, self.words.test, self.solved)
            yield (
                "Power is saw-toothed in the size, and stays at or above the target from "
                f"{outputs['n_stable']:,} {counted}."
            )
        if self.model.priors:
            yield from self._assurance_sentences()
        yield from _split_sentences(text for each in self.findings for text in each.after_size)

    def _confidence_interval_sentence(self) -> str:
        """Give the interval for the power and the size that follows from a pilot's estimates."""
        outputs = self.outputs
        level = f"{self._input_as_percent('confidence')} " if "confidence" in self.inputs else ""
        lower = wording.aim_value(self.solution, outputs[f"{self.aim.key}_lower"])
        upper = wording.aim_value(self.solution, outputs[f"{self.aim.key}_upper"])
        sizes = ""
        if "n_lower" in outputs and "n_upper" in outputs:
            sizes = f", and for the total size {outputs['n_lower']:,} to {outputs['n_upper']:,}"
        return (
            f"As the assumptions are estimates, the {level}confidence interval for the "
            f"{self.measure} is {lower} to {upper}{sizes}."
        )

    def _assurance_sentences(self) -> Sentences:
        """Yield the assurance, the power at the priors' medians, and the assurance's ceiling."""
        outputs = self.outputs
        if self.aim.key == "assurance":
            power = percent(outputs["power"])
            yield f"Assurance averages power over the priors; at their medians, power is {power}."
        else:
            averaged = percent(outputs["assurance"])
            yield f"That is at the priors' medians; over the priors, the assurance is {averaged}."
        effect = self.study.effect
        if self.study.trial.two_sided and effect and not effect.unsigned:
            yield "Only a rejection on the side of the effect at the medians counts toward it."
        if "assurance_ceiling" in outputs:
            yield f"No size could give an assurance above {percent(outputs['assurance_ceiling'])}."

    def _hypotheses_paragraph(self) -> Sentences:
        """Yield the outcome, the objective, the hypotheses, and the analysis with its level."""
        if outcome := self._free_text("outcome"):
            yield f"The {self.terms.outcome} is {outcome}."
        yield self._objective_sentence()
        if self.aim.hypotheses:
            null, alternative = wording.hypotheses(self.solution)
            yield f"The null hypothesis is that {null}; the alternative is that {alternative}."
            yield wording.side_of_benefit(self.solution)
        analysis = self.words.analysis
        yield f"The analysis uses {article(analysis.name)}."
        yield from self._significance_level_sentences()
        yield from self.method_sentences()

    def method_sentences(self) -> Sentences:
        """Yield how the power is found: by a formula, or by simulation."""
        computed, method = self.words.computed, self.words.analysis.method
        if not self.model.is_simulated:
            yield f"The {computed} is computed from {method}." if method else ""
        elif not self.is_grid:
            study = self.solution.study
            if study.abilities.simulated and study.seen.variance_factor != 1:
                yield f"The {computed} is estimated from {method}, of independent subjects."
            else:
                yield f"The {computed} is estimated by applying that analysis to {method}."
            yield from monte_carlo.method_sentences(self.solution)
        else:
            runs, seed = self.model.simulation(self.solution.values)
            varied = self.catalogue.simulation_keys.intersection(self.varying)
            studies = wording.simulated_studies(self.solution, runs)
            studies = "the table's number of simulated studies" if "runs" in varied else studies
            seeded = "the table's seed" if "seed" in varied else f"seed {seed}"
            yield f"The {computed} is estimated from {studies} with {seeded}."
            yield "The table gives the Monte Carlo standard errors (SE)."

    def _objective_sentence(self) -> str:
        """Say what the study compares and what it aims to show, as far as either is known."""
        treatment, control = self._free_text("treatment"), self._free_text("control")
        clauses = []
        if control:
            treatment = treatment or self.terms.fill("{trial the treatment|{group1}}")
            clauses.append(f"compares {treatment} with {control}")
        elif treatment:
            clauses.append(f"assesses {treatment}")
        if self.aim.hypotheses and self.study.abilities.topic is not Topic.MEASUREMENT:
            clauses.append(f"aims to show {wording.aim(self.solution)}{self._margin_clause()}")
        return f"The study {', and '.join(clauses)}." if clauses else ""

    def _significance_level_sentences(self) -> Sentences:
        """Yield the study's alpha, and this test's own where a design divides it.

        A test that has no alpha gives its own decision rule instead.
        """
        if not self.study.abilities.has_alpha:
            yield from _split_sentences([self.words.test.level] if self.aim.hypotheses else [])
            return
        study, level = self.study, wording.significance_level(self.solution)
        if study.trial.sequential:
            is_kept = self.outputs.get("actual_alpha", 0) <= study.seen.alpha * (1 + 1e-6)
            level += " over all looks" if is_kept else ", nominally"
        if templates := [words.level for words in self.words.designs if words.level]:
            yield from _split_sentences(text.replace("{level}", level) for text in templates)
        elif self.aim.hypotheses and study.seen.alpha != study.trial.alpha:
            yield f"Overall, the study has {level}."
            yield f"Of that, this test has a level of {figure(float(study.seen.alpha), 3)}."
        elif self.aim.hypotheses:
            yield f"The analysis has {level}."

    def _margin_clause(self) -> str:
        """Word the margin so that it follows "aims to show non-inferiority", or return ""."""
        margins = {*MARGIN_KEYS, *REDUCTION_MARGINS.keys() & self.question.alternative_keys.keys()}
        if margins.intersection(self.varying):
            return ", with the margin that the table gives"
        for key, noun in REDUCTION_MARGINS.items():
            if key in self.inputs and key in self.question.alternative_keys:
                return f", with a {noun} of more than {self._input_as_percent(key)}"
        if "margin" not in self.inputs:
            return ""
        effect, margin = self.study.effect, self.inputs["margin"]
        if wording.aim(self.solution) == "non-inferiority":
            margin = abs(margin)  # the hypotheses give its sign
        unit = self.inputs.get("unit") if effect and effect.in_outcome_units else None
        value = with_unit(margin, unit)
        return f" of {value}" if self.study.trial.two_sided else f" with a margin of {value}"

    def _assumptions_paragraph(self) -> Sentences:
        """Yield the assumed values, the test's own assumptions, and the user's reasons for them."""
        yield from self._assumed_values()
        yield from _split_sentences([self.words.analysis.details, *self.findings[0].after_details])
        yield self._no_dropout_sentence()
        if rationale := self._free_text("rationale"):
            yield f"Rationale: {rationale}."
        if source := self._free_text("assumptions"):
            yield f"Source of the assumptions: {source}."

    def _assumed_values(self) -> Sentences:
        """Yield sentences on the assumed values, the priors and the data of an interim analysis."""
        solution, inputs, priors = self.solution, self.inputs, self.model.priors
        own = self.catalogue.own
        parameters = {key: own[key] for key in own if key in inputs and self._needs_mention(key)}
        numeric = [key for key, each in parameters.items() if each.kind.startswith("number")]
        in_stopping_rules = self.words.stopping.stated if self.words.stopping else ()
        fixed = [key for key in numeric if key not in (*self.varying, *priors, *in_stopping_rules)]
        observed = [key for key in fixed if parameters[key].observed]
        if assumed := [wording.label_with_value(solution, x) for x in fixed if x not in observed]:
            yield f"The calculation assumes {listed(assumed)}{self._implied_values_clause()}."
        for key in numeric:
            if key in priors and key not in self.varying:
                label = wording.label_of(solution, key)
                if parameters[key].unit == "outcome" and inputs.get("unit"):
                    label += f", in {inputs['unit']},"
                yield f"The prior for the {label} is {prior_in_words(inputs[key])}."
        if len(priors) > 1:
            yield "The priors are independent."
        if observed:
            values = (wording.label_with_value(solution, key) for key in reversed(observed))
            yield f"The interim analysis had {listed(values)}."
        if labels := [
            f"the {wording.key_label(solution, x)}" for x in numeric if x in self.varying
        ]:
            yield f"The table varies {listed(labels)}."
        for key, parameter in parameters.items():
            is_unworded = self.catalogue.owners[key].name in self.words.unworded
            of_further_outcome = key.startswith(tuple(self.catalogue.outcomes))
            if is_unworded and parameter.kind in ("choice", "flag") and not of_further_outcome:
                value = {True: "yes", False: "no"}.get(inputs[key], inputs[key])
                yield f'The choice of {wording.label_of(solution, key)} is "{figure(value)}".'

    def _needs_mention(self, key: str) -> bool:
        """Return whether the value of a plugin's key is missing from the plugins' own sentences."""
        owner, words, result = self.catalogue.owners[key], self.words, self.solution.result
        if key in self.model.priors:
            return True
        is_stated = key in words.analysis.stated and not self.is_grid
        is_redundant = not result.reworded.get(key, key)  # it is only checked against the others
        if key == "confidence" or is_stated or is_redundant:
            return False
        if owner is self.catalogue.test or owner.name in words.unworded:
            return True
        if key in result.defaults:
            return False
        # A design's details give its keys, but a grid drops the sentences that differ between rows.
        designs_give_their_keys = not self.is_grid and all(x.details for x in words.all_designs)
        of_aim_without_details = bool(owner.aim and words.aim and not words.aim.details)
        of_further_outcome = key.startswith(tuple(self.catalogue.outcomes))
        return of_aim_without_details or of_further_outcome or not designs_give_their_keys

    def _implied_values_clause(self) -> str:
        """Return ", so that ..." with the values that follow from the given ones, or ""."""
        if self.is_grid or self.model.priors or self.model.conditional:
            return ""
        if self.solves_other_key or not self.aim.hypotheses:
            return ""
        effect, values, unit = self.study.effect, self.solution.values, self.inputs.get("unit")
        facts = [
            f"the {wording.label_of(self.solution, key)} is "
            f"{wording.quantity(self.catalogue.parameters[key], value, unit, 3)}"
            for key, value in self.words.test.implied.items()
        ]
        given = [values[key][0] for key in self.catalogue.with_role("effect") if key in values]
        if effect and not effect.absolute and effect.value not in given:
            value = with_unit(effect.value, unit if effect.in_outcome_units else None, 4)
            facts.append(f"the {effect.label} is {value}")
        return f", so that {listed(facts)}" if facts else ""

    def _design_findings(self, *, stopping: bool) -> Sentences:
        """Yield the `after_details` of the design that stops early, or of the other designs."""
        for (design, _), findings in zip(self.study.layers, self.findings[1:], strict=True):
            if design.stops_early == stopping:
                yield from _split_sentences(findings.after_details)

    def _design_paragraph(self) -> Sentences:
        """Yield the designs that do not stop early, any further outcomes, and the allocation."""
        if self.words.designs:
            yield f"The study uses {self._design_names()}."
        yield from _split_sentences(words.details for words in self.words.designs)
        yield from wording.further_outcomes(self.solution)
        yield from self._design_findings(stopping=False)
        cluster_size_keys = getattr(self.catalogue.sizes, "size", ())
        for key, replaced in self.question.alternative_keys.items():
            if replaced in cluster_size_keys and key in self.inputs:
                yield f"The study has {wording.label_with_value(self.solution, key)}."
        yield self._allocation_sentence()

    def _design_names(self) -> str:
        """List the designs, with shared nouns joined: "a cluster-randomised, multi-arm design"."""
        names = [words.name for words in self.words.designs]
        adjectives = [name.removesuffix(" design") for name in names if name.endswith(" design")]
        phrases = [name for name in names if not name.endswith(" design")]
        if adjectives:
            phrases.insert(0, f"{', '.join(adjectives)} design")
        return listed(map(article, phrases))

    def _allocation_sentence(self) -> str:
        """Give the allocation ratio, or return "" where the groups are equal by default."""
        if self.model.optimal:
            return "Allocation is in the ratio that makes the total smallest."
        if "share1" in self.inputs and "share1" in self.question.alternative_keys:
            subject = self.terms.fill("{Group1} {trial makes|make}")
            share = self._input_as_percent("share1")
            return f"{subject} up {share} of the {self.words.test.subjects}."
        if not self.catalogue.sizes.groups or self.study.trial.nominal_ratio == 1:
            return ""
        ratio = _format_ratio(float(self.study.trial.nominal_ratio))
        if groups := self.terms.groups:
            return f"The ratio of {groups[0]} to {groups[1]} is {ratio}."
        order = ", treatment to control" if self.words.test.group == "group" else ""
        return f"Allocation is {ratio}{order}."

    def _stopping_paragraph(self) -> Sentences:
        if stopping := self.words.stopping:
            yield f"The design is {stopping.name.removesuffix(' design')}."
            yield from _split_sentences([stopping.details])
            yield from self._design_findings(stopping=True)

    def _remarks_paragraph(self) -> list[str]:
        """Return the other warnings, without one that only repeats the allocation ratio."""
        notices = self.solution.result.notices
        repeats = {caution(self.solution, x) for x in notices if {*(x.figures or ())} == {"ratio"}}
        remarks = cautions(self.solution, "check", "assumption", "note")
        return [text for text in remarks if text not in repeats]

    def _software_sentence(self) -> str:
        """Name the versions of designkit and of any other plugin package that was used."""
        packages = dict.fromkeys(self.solution.result.plugins.values())
        others = listed(each for each in packages if each != f"designkit-power {__version__}")
        plugins = f" with {others}" if others else ""
        return f"The calculation used designkit {__version__}{plugins}."
