"""The sample size paragraph of a protocol."""

from collections.abc import Collection, Iterator
from fractions import Fraction

from designkit import wording
from designkit.errors import listed
from designkit.parameters import parameters_of
from designkit.reporting.document import Gap, Paragraph
from designkit.solving.solution import Solution
from designkit.version import __version__
from designkit.wording import article, percent

Runs = Iterator[str | Gap]


class _Writer:
    """``varying`` names a grid's keys, whose values are left to its table."""

    def __init__(self, solution: Solution, varying: Collection[str], *, is_grid: bool) -> None:
        self.solution, self.varying, self.is_grid = solution, varying, is_grid
        self.inputs, self.outputs = solution.result.inputs, solution.result.outputs
        self.test, self.design = wording.words_of(solution)
        self.two_groups = bool(solution.catalogue.sizes.groups)
        kinds = (solution.catalogue.parameters.get(key) for key in varying)
        self.one_method = all(p is not None and p.kind in ("number", "numbers") for p in kinds)

    def _supplied(self, key: str, wanted: str) -> str | Gap:
        return str(self.inputs[key]).rstrip(". ") if self.inputs.get(key) else Gap(wanted)

    def opening(self) -> Runs:
        yield from ("The primary outcome is ", self._supplied("outcome", "the outcome"), ". ")
        yield (
            f"The study has {article(self.design.name)}"
            if self.one_method
            else "The study is planned"
        )
        if self.two_groups:
            first, second = ("", "") if self.test.group != "group" else (" (group 1)", " (group 2)")
            yield from (
                " comparing ",
                self._supplied("treatment", "the treatment"),
                f"{first} with ",
            )
            yield from (self._supplied("control", "the control"), second)
        elif self.inputs.get("treatment"):
            yield f" to assess {self.inputs['treatment']}"
            yield f" against {self.inputs['control']}" if self.inputs.get("control") else ""
        moving_null = any(key.startswith("margin") or key == "alternative" for key in self.varying)
        if moving_null or {"test", "endpoint"} & set(self.varying) or self._null_is_swept():
            yield ". The hypotheses follow from the settings in the table. "
            return
        null, alternative = wording.hypotheses(self.solution)
        yield f", and aims to show {wording.aim(self.solution)}. "
        yield f"The null hypothesis is that {null}; the alternative is that {alternative}. "
        if "margin" in self.inputs and not self.inputs.get("rationale"):
            yield from ("The margin is justified by ", Gap("the grounds for the margin"), ". ")

    def _null_is_swept(self) -> bool:
        effect = self.solution.parts.effect
        return effect is not None and any(
            self.solution.values.get(key, [None])[0] is effect.null for key in self.varying
        )

    def method(self) -> Runs:
        swept = {"alpha", "alternative"} & set(self.varying) or (
            self.is_grid and self.solution.result.solved == "alpha"
        )
        level = "the significance level in the table" if swept else wording.level(self.solution)
        if not self.one_method:
            yield f"The analysis uses the method in the table, at {level}. "
            return
        overall = " overall" if self.solution.result.design == "group-sequential" else ""
        yield f"The analysis uses {article(self.test.name)} at {level}{overall}"
        yield f", and power is computed from {self.test.method}. " if self.test.method else ". "

    def assumptions(self) -> Runs:
        catalogue, solved = self.solution.catalogue, self.solution.result.solved
        own = {**parameters_of(catalogue.test), **parameters_of(catalogue.design)}
        keys = [
            key
            for key, parameter in own.items()
            if key in self.inputs and parameter.kind in ("number", "numbers")
            if key in parameters_of(catalogue.test) or not self._design_speaks_for(key)
            if key not in self.solution.result.defaults or self.inputs[key]
        ]
        fixed = [self._assumed(key) for key in keys if key not in self.varying]
        swept = [f"the {own[key].label}" for key in keys if key in self.varying]
        if fixed:
            yield f"The calculation assumes {listed(fixed)}"
            yield self._implied_effect(solved) + ". "
        if swept:
            yield f"The table varies {listed(swept)}. "
        if not self.is_grid:
            yield "".join(
                f"{words.details} " for words in (self.test, self.design) if words.details
            )
        for gap in self.test.gaps:
            yield from (Gap(gap), ". ")
        yield from (
            "The rationale for the effect is: ",
            self._supplied("rationale", "why this effect matters"),
            ". ",
        )
        yield from (
            "The source of the assumptions is: ",
            self._supplied("assumptions", "their source"),
            ". ",
        )

    def _design_speaks_for(self, key: str) -> bool:
        return not self.is_grid and "z_efficacy" in self.outputs

    def _assumed(self, key: str) -> str:
        parameter = self.solution.catalogue.parameters[key]
        label = parameter.label if parameter.kind == "numbers" else article(parameter.label)
        return f"{label} of {wording.value_in_words(self.solution, key)}"

    def _implied_effect(self, solved: str | None) -> str:
        """The effect itself, where the scenario gives it through other values."""
        effect, solution = self.solution.parts.effect, self.solution
        direct = (
            solution.values.get(key, [None])[0] for key in solution.catalogue.with_role("effect")
        )
        if self.is_grid or effect is None or solution.model.conditional or effect.value in direct:
            return ""
        unit = self.inputs.get("unit") if effect.in_outcome_units else None
        return f", so that the {effect.label} is {wording.with_unit(effect.value, unit, 4)}"

    def size(self) -> Runs:
        ratio = self.inputs.get("ratio")
        if self.two_groups and "ratio" not in self.varying:
            chosen = ratio if isinstance(ratio, float) else float(self.solution.parts.trial.ratio)
            if ratio == "optimal":
                yield "Allocation is in the ratio that makes the total smallest. "
            elif ratio is not None or not self.is_grid:
                yield f"Allocation is {_as_ratio(chosen)}. "
        if self.is_grid:
            yield from self._grid_size()
            return
        yield self._answer()
        yield from self._further()
        enrolment = wording.enrolment_in_words(self.outputs, self.test)
        if enrolment:
            yield f"To allow for {percent(self.inputs['dropout'], exact=True)} dropout, the study will enrol {enrolment}. "
        else:
            yield (
                "No further allowance is made for dropout. "
                if "events" in self.outputs
                else "No allowance is made for dropout. "
            )

    def _grid_size(self) -> Runs:
        if "power" in self.inputs and "power" not in self.varying:
            yield f"The target power is {percent(self.inputs['power'], exact=True)}. "
        solved = str(self.solution.result.solved)
        label = (
            "size"
            if self.solution.question.is_size
            else "power"
            if solved == "power"
            else self.solution.catalogue.parameters[solved].label
        )
        if (
            not self.solution.question.is_size
            and not set(self.solution.catalogue.size_keys) & set(self.varying)
            and "ratio" not in self.varying
        ):
            yield f"The study has {wording.size_in_words(self.outputs, self.test)}. "
        yield f"The table gives the {label} for each combination. "
        if "dropout" not in self.inputs:
            yield "No allowance is made for dropout. "
        elif "dropout" not in self.varying:
            yield f"The number enrolled allows for {percent(self.inputs['dropout'], exact=True)} dropout. "

    def _answer(self) -> str:
        solution, size = self.solution, wording.size_in_words(self.outputs, self.test)
        kind = "conditional power" if solution.model.conditional else "power"
        reached, solved = percent(self.outputs["power"]), str(solution.result.solved)
        most = "at most " if "n_at_look" in self.outputs else ""
        if solved == "power":
            return f"With {most}{size}, the {kind} is {reached}. "
        target = percent(self.inputs["power"], exact=True)
        if solution.question.is_size and self.outputs["power"] < self.inputs["power"] - 1e-9:
            return f"The size is set at {size}, where the {kind} is {reached}, short of the target of {target}. "
        if solution.question.is_size:
            return f"For {target} {kind}, the study needs {most}{size}; the {kind} at that size is {reached}. "
        value = f"{article(solution.catalogue.parameters[solved].label)} of {wording.value_in_words(solution, solved, 4)}"
        return f"With {most}{size}, the study has {target} {kind} at {value}. "

    def _further(self) -> Runs:
        outputs = self.outputs
        if "power_lower" in outputs:
            ends = f"{percent(outputs['power_lower'])} to {percent(outputs['power_upper'])}"
            level = percent(self.inputs.get("confidence", 0.95), exact=True)
            yield f"Given the uncertainty of the standard deviation, the {level} confidence interval for the power is {ends}"
            has_size = "n_lower" in outputs and "n_upper" in outputs
            yield (
                f", and for the total size {outputs['n_lower']:,} to {outputs['n_upper']:,}. "
                if has_size
                else ". "
            )
        if "n_stable" in outputs:
            each = " in the smaller group" if self.two_groups else ""
            yield f"Power is saw-toothed in the size, and stays at or above the target from {outputs['n_stable']:,}{each}. "
        if "n_at_look" in outputs:
            counted = "events" if "events" in outputs else self.test.subjects
            yield (
                f"The analyses follow {listed(f'{n:,}' for n in outputs['n_at_look'])} {counted}; the "
                f"expected number is {outputs['expected_n_h0']:,.0f} under the null hypothesis and "
                f"{outputs['expected_n_h1']:,.0f} under the alternative. "
            )
        if "zone" in outputs:
            yield f"The interim result is in the {outputs['zone']} zone. "

    def software(self) -> Runs:
        ours = f"designkit-power {__version__}"
        others = [
            each for each in dict.fromkeys(self.solution.result.plugins.values()) if each != ours
        ]
        yield f"The calculation used designkit {__version__}{''.join(f' with {x}' for x in others)}."


def _as_ratio(ratio: float) -> str:
    simple = Fraction(ratio).limit_denominator(10)
    if simple and abs(simple - ratio) < 1e-9:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{ratio:.3g}:1"


def protocol_paragraph(solution: Solution, varying: Collection[str], *, is_grid: bool) -> Paragraph:
    writer = _Writer(solution, varying, is_grid=is_grid)
    parts = (writer.opening, writer.method, writer.assumptions, writer.size, writer.software)
    return Paragraph(tuple(run for part in parts for run in part() if run))
