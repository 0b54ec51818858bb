"""The sample size paragraph of a protocol."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from designkit.contract.errors import listed
from designkit.contract.parameters import parameters_of
from designkit.presenting import wording
from designkit.presenting.documents.document import Gap, Paragraph
from designkit.presenting.tables.layout import common_ground, varying_keys
from designkit.presenting.wording import article, percent
from designkit.solving.results import Result
from designkit.solving.solution import Solution
from designkit.version import __version__

Runs = Iterator[str | Gap]


def protocol_paragraph(solution: Solution, scenario: Sequence[Result]) -> Paragraph:
    """For a grid, what its cells share; the rest is left to its table."""
    writer = _Writer(solution, scenario)
    parts = (writer.opening, writer.method, writer.assumptions, writer.size, writer.software)
    return Paragraph(tuple(run for part in parts for run in part() if run))


class _Writer:
    def __init__(self, solution: Solution, scenario: Sequence[Result]) -> None:
        self.solution, self.catalogue = solution, solution.catalogue
        self.inputs, self.outputs = solution.result.inputs, solution.result.outputs
        self.solved = str(solution.result.solved)
        self.is_grid, self.varying = len(scenario) > 1, varying_keys(scenario)
        self.one_method, self.one_null = common_ground(solution, scenario)
        self.test, self.design = wording.words_of(solution)
        self.two_groups = bool(self.catalogue.sizes.groups)
        self.power = "conditional power" if solution.model.conditional else "power"

    def _supplied(self, key: str, wanted: str) -> str | Gap:
        return str(self.inputs[key]).rstrip(". ") if self.inputs.get(key) else Gap(wanted)

    def _given_percent(self, key: str) -> str:
        return percent(self.inputs[key], exact=True)

    def _phrase(self, key: str, digits: int = 6) -> str:
        """A key and its value: "a control mean of 4 mmHg", "3 degrees of freedom"."""
        parameter = self.catalogue.parameters[key]
        value = wording.value_in_words(self.solution, key, digits)
        if parameter.label.startswith("number of "):
            return f"{value} {parameter.label.removeprefix('number of ')}"
        label = parameter.label if parameter.kind == "numbers" else article(parameter.label)
        return f"{label} of {value}"

    def opening(self) -> Runs:
        yield from ("The primary outcome is ", self._supplied("outcome", "the outcome"), ". ")
        design = (
            "the design in the table" if "design" in self.varying else article(self.design.name)
        )
        yield f"The study uses {design}"
        if self.two_groups:
            labels = (" (group 1)", " (group 2)") if self.test.group == "group" else ("", "")
            yield from (" to compare ", self._supplied("treatment", "the treatment"), labels[0])
            yield from (" with ", self._supplied("control", "the control"), labels[1])
        elif self.inputs.get("treatment"):
            yield f" to assess {self.inputs['treatment']}"
            yield f" against {self.inputs['control']}" if self.inputs.get("control") else ""
        if not self.one_null:
            yield ". The hypotheses follow from the settings in the table. "
            return
        yield f", and aims to show {wording.aim(self.solution)}"
        if "margin" in self.inputs:
            effect = self.solution.parts.effect
            unit = self.inputs.get("unit") if effect and effect.in_outcome_units else None
            yield f" with a margin of {wording.with_unit(self.inputs['margin'], unit)}"
        null, alternative = wording.hypotheses(self.solution)
        yield f". The null hypothesis is that {null}; the alternative is that {alternative}. "

    def method(self) -> Runs:
        level = wording.level(self.solution)
        if self.is_grid and {"alpha", "alternative"} & {*self.varying, self.solved}:
            level = "the significance level of each row"
        if "z_efficacy" in self.outputs:
            level += " over all looks"
        if not self.one_method:
            yield f"The analysis is as set out in the table, at {level}. "
            return
        yield f"The analysis uses {article(self.test.name)} at {level}"
        yield f", and power is computed from {self.test.method}. " if self.test.method else ". "
        if not self.is_grid:
            yield from (f"{words.details} " for words in (self.test, self.design) if words.details)

    def assumptions(self) -> Runs:
        own = dict(parameters_of(self.catalogue.test))
        if self.is_grid or not self.design.details:  # else the design has spoken for itself
            own |= parameters_of(self.catalogue.design)
        keys = [
            key
            for key, parameter in own.items()
            if key in self.inputs and parameter.kind.startswith("number") and key != "confidence"
            if key not in self.solution.result.defaults or self.inputs[key]
        ]
        steady = [key for key in keys if key not in self.varying]
        seen = [key for key in steady if key.endswith("_interim")]
        if assumed := [self._phrase(key) for key in steady if key not in seen]:
            yield f"The calculation assumes {listed(assumed)}{self._implied()}. "
        if seen:
            yield f"The interim analysis had {listed(map(self._phrase, reversed(seen)))}. "
        if swept := [f"the {own[key].label}" for key in keys if key in self.varying]:
            yield f"The table varies {listed(swept)}. "
        for gap in self.test.gaps:
            yield from (Gap(gap), ". ")
        why = (
            "why this margin is acceptable"
            if "margin" in self.inputs
            else "why this effect matters"
        )
        yield from ("Rationale: ", self._supplied("rationale", why), ". ")
        source = self._supplied("assumptions", "where these values come from")
        yield from ("Source of the assumptions: ", source, ". ")

    def _implied(self) -> str:
        """What the given values make of the effect, or of the treatment group."""
        solution, effect = self.solution, self.solution.parts.effect
        all_given = solution.question.is_size or self.solved == "power"
        if self.is_grid or solution.model.conditional or not all_given:
            return ""
        unit = self.inputs.get("unit")
        facts = [
            f"the {self.catalogue.parameters[key].label} is "
            + wording.quantity(self.catalogue.parameters[key], value, unit, 3)
            for key, value in self.test.implied.items()
        ]
        key = solution.key_with_role("effect")
        if (
            effect
            and not effect.absolute
            and (key is None or solution.values[key][0] != effect.value)
        ):
            value = wording.with_unit(effect.value, unit if effect.in_outcome_units else None, 4)
            facts.append(f"the {effect.label} is {value}")
        return f", so that {listed(facts)}" if facts else ""

    def size(self) -> Runs:
        ratio = self.inputs.get("ratio")
        if ratio == "optimal" and "ratio" not in self.varying:
            yield "Allocation is in the ratio that makes the total smallest. "
        elif self.two_groups and "ratio" not in self.varying and (ratio or not self.is_grid):
            yield f"Allocation is {_as_ratio(ratio or float(self.solution.parts.trial.ratio))}. "
        yield from self._grid_answer() if self.is_grid else (self._answer(), *self._further())
        enrolment = wording.enrolment_in_words(self.outputs, self.test)
        if enrolment is None:
            counted = self.inputs.get("dropout_hazard")
            yield f"No {'further ' if counted else ''}allowance is made for dropout. "
        elif not self.is_grid:
            dropout = self._given_percent("dropout")
            yield f"To allow for {dropout} dropout, the study will enrol {enrolment}. "
        elif "dropout" not in self.varying:
            yield f"The number enrolled allows for {self._given_percent('dropout')} dropout. "

    def _grid_answer(self) -> Runs:
        if "power" in self.inputs and "power" not in self.varying:
            yield f"The target {self.power} is {self._given_percent('power')}. "
        label = self.power if self.solved == "power" else "size"
        if not self.solution.question.is_size:
            if not {"ratio", *self.catalogue.with_role("size")} & {*self.varying, self.solved}:
                yield f"The study has {wording.size_in_words(self.outputs, self.test)}. "
            if self.solved != "power":
                label = self.catalogue.parameters[self.solved].label
        yield f"The table gives the {label} for each combination. "

    def _answer(self) -> str:
        size = wording.size_in_words(self.outputs, self.test)
        size = f"at most {size}" if "n_at_look" in self.outputs else size
        power, reached = self.power, percent(self.outputs["power"])
        if self.solved == "power":
            return f"With {size}, the {power} is {reached}. "
        target = self._given_percent("power")
        if not self.solution.question.is_size:
            return (
                f"With {size}, the study has {target} {power} with {self._phrase(self.solved, 4)}. "
            )
        if self.outputs["power"] < self.inputs["power"] - 1e-9:
            return f"The size is set at {size}, where the {power} is {reached}, short of {target}. "
        return f"For {target} {power}, the study needs {size}, which gives {reached}. "

    def _further(self) -> Iterator[str]:
        outputs = self.outputs
        if "power_lower" in outputs:
            level = self._given_percent("confidence") + " " if "confidence" in self.inputs else ""
            yield (
                f"As the assumptions are estimates, the {level}confidence interval for the power "
                f"is {percent(outputs['power_lower'])} to {percent(outputs['power_upper'])}"
            )
            if "n_lower" in outputs and "n_upper" in outputs:
                yield f", and for the total size {outputs['n_lower']:,} to {outputs['n_upper']:,}"
            yield ". "
        if "n_stable" in outputs:
            yield "Power is saw-toothed in the size, and stays at or above the target from "
            yield f"{outputs['n_stable']:,}{' in the smaller group' if self.two_groups else ''}. "
        if "n_at_look" in outputs:
            sizes = listed(f"{size:,}" for size in outputs["n_at_look"])
            yield (
                f"The analyses follow {sizes} {'events' if 'events' in outputs else 'subjects'}; "
                f"the expected number is {outputs['expected_n_h0']:,.0f} under the null hypothesis "
                f"and {outputs['expected_n_h1']:,.0f} under the alternative. "
            )
        if "zone" in outputs:
            yield f"The interim result is in the {outputs['zone']} zone. "

    def software(self) -> Runs:
        packages = dict.fromkeys(self.solution.result.plugins.values())
        others = listed(each for each in packages if each != f"designkit-power {__version__}")
        yield f"The calculation used designkit {__version__}{f' with {others}' if others else ''}."


def _as_ratio(ratio: float) -> str:
    simple = Fraction(ratio).limit_denominator(10)
    if simple and abs(simple - ratio) < 1e-9:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{ratio:.3g}:1"
