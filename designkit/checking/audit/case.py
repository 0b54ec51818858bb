"""One scenario under audit."""

import math
from typing import Any

import attrs
import numpy as np

from designkit.checking.audit.claims import (
    COUNTS,
    ENROLLED,
    ENTERING,
    Claims,
    Outputs,
    analysed_key,
    is_count,
    statable,
)
from designkit.contract.effects import distance_into_alternative
from designkit.numerics.caching import cached
from designkit.questions.scenario import Scenario
from designkit.solving.solution import Solution, resolved

_MOST_ROUNDED = 0.05  # a rounded effect may be off by this share of its distance from the null


@attrs.define(eq=False, slots=False)
class AuditCase:
    """A scenario as written, its solution, and the values that the protocol states."""

    written: Scenario
    solution: Solution
    claims: Claims

    @cached
    def outputs(self) -> dict[str, Any]:
        """The computed values that a protocol could state: the result's inputs and outputs."""
        return statable(self.solution.result)

    def computed(self, key: str) -> Any:
        """Return a computed count. Without dropout, a number enrolled is the number analysed."""
        return self.outputs[analysed_key(key, self.outputs)]

    @property
    def state(self) -> Outputs:
        """The solver's final value of each numeric key, including those that were derived."""
        return self.solution.result.state or {}

    @cached
    def target(self) -> float | None:
        """The power or other aim to reach: the scenario's, or else the stated one."""
        key, inputs = self.solution.model.aim.key, self.solution.result.inputs
        return inputs.get(key, self.claims[key].value if key in self.claims else None)

    @cached
    def counts(self) -> Claims:
        """The claims that count subjects, clusters or events."""
        single = {key: x for key, x in self.claims.items() if not isinstance(x.value, list)}
        return {key: x for key, x in single.items() if is_count(key, self.solution.catalogue)}

    @cached
    def listed_sizes(self) -> dict[str, list[float]]:
        """The stated sizes that are lists, with a count for each group."""
        sizes = (key for key in self.solution.catalogue.size_keys if key in self.claims)
        lists = (key for key in sizes if isinstance(self.claims[key].value, list))
        return {key: [each.value for each in self.claims[key].value] for key in lists}

    @cached
    def solved_keys(self) -> list[str]:
        """The keys besides the size that were solved for: the unknown, or a design's rule."""
        question, result = self.solution.question, self.solution.result
        if not question.is_size:
            return [question.unknown] if question.has_target else []
        own = question.catalogue.own if question.catalogue.has_own_search else ()
        return [
            x for x in own if x in self.state and x in result.outputs and x not in result.inputs
        ]

    @cached
    def effects(self) -> list[str]:
        """The keys of the stated effects."""
        declared = self.solution.catalogue.parameters
        return [key for key in self.claims if key in declared and declared[key].role == "effect"]

    @cached
    def assumptions(self) -> dict[str, Any]:
        """The stated values of inputs or solved keys that differ from the scenario's.

        Sizes and the target are left out.
        """
        inputs, aim, found = self.solution.result.inputs, self.solution.model.aim.key, {}
        for key, claim in self.claims.items():
            is_given = key in inputs or key in self.solved_keys
            if key in self.effects and not is_given:
                is_given = self._solves_effect or not claim.holds(self.outputs, key)
            value = [x.value for x in claim.value] if isinstance(claim.value, list) else claim.value
            if (
                is_given
                and key != aim
                and key not in (*self.counts, *self.listed_sizes)
                and value != self.outputs.get(key)
            ):
                found[key] = value
        return found

    @cached
    def other_lists(self) -> Claims:
        """The stated lists of outputs, such as boundaries, that are not the computed ones."""
        given = (*self.solution.result.inputs, *self.listed_sizes)
        lists = {k: x for k, x in self.claims.items() if isinstance(x.value, list)}
        return {k: x for k, x in lists.items() if k not in given and not x.holds(self.outputs, k)}

    def stated_rules(self, shift: float = 0.0) -> dict[str, Any]:
        """Return the design keys that give the stated lists, such as stopping boundaries.

        Only designs with ``keys_for_output`` give any. ``shift`` moves each stated value by so many
        halves of its last digit.
        """
        keys: dict[str, Any] = {}
        for key, claim in self.other_lists.items():
            values = [x.value + shift * x.tolerance for x in claim.value]
            study = self.solution.study
            for _, design in study.layers:
                if hasattr(design, "keys_for_output"):
                    keys |= design.keys_for_output(study.test, study.seen, key, values)
        return keys

    @cached
    def contradicting(self) -> list[str]:
        """The keys of the stated effects that contradict the effect which the scenario gives."""
        effects = () if self._solves_effect else self.effects
        return [key for key in effects if not self.claims[key].holds(self.outputs, key)]

    @cached
    def rounded_effects(self) -> list[str]:
        """The keys of stated effects that equal the effect solved for, after slight rounding."""
        effects = self.effects if self._solves_effect else ()
        return [x for x in effects if x not in self.solution.result.inputs and self._is_rounded(x)]

    @cached
    def _solves_effect(self) -> bool:
        return self.solution.result.solved in self.solution.catalogue.with_role("effect")

    def _is_rounded(self, key: str) -> bool:
        """Return whether a stated effect is the computed one rounded, and still near to it."""
        claim, ours = self.claims[key], self.outputs.get(key, math.nan)
        if not 0 < abs(claim.value - ours) <= claim.last_digit / 2 * (1 + 1e-9):
            return False
        computed, stated = (self._distance_from_null(key, x) for x in (ours, claim.value))
        return abs(stated - computed) <= _MOST_ROUNDED * abs(computed)

    def _distance_from_null(self, key: str, value: float) -> float:
        """Return how far from the null this value of a key puts the effect, or NaN if unknown."""
        solution, parameter = self.solution, self.solution.catalogue.parameters[key]
        if key in self.solved_keys and parameter.admits(value):
            with solution.blaming():
                study = solution.model.study(solution.values | {key: np.array([value])})
                if study.effect:
                    return float(distance_into_alternative(study.effect, study.trial))
        if parameter.null is None or "margin" in self.state or not parameter.admits(value):
            return math.nan
        return math.log(value) if parameter.is_ratio else value - parameter.null

    @cached
    def open_totals(self) -> list[str]:
        """The keys of stated totals that may count everyone screened, or only those found."""
        return [key for key, claim in self.claims.items() if claim.may_be_screened]

    @cached
    def dropout(self) -> float:
        """The dropout rate that all groups share, or 0 if there is none."""
        return float(self.solution.result.inputs.get("dropout", 0))

    @cached
    def is_at_stated_size(self) -> bool:
        """Whether the protocol states a size and its power, and the spec gives no target."""
        key, values = self.solution.model.aim.key, self.written.values
        has_target = key in values or "beta" in values
        has_size = bool(self.listed_sizes) or not COUNTS.isdisjoint(self.claims)
        return key in self.claims and not has_target and has_size

    @cached
    def says_analysed(self) -> bool:
        """Whether any stated size says that it counts those who are analysed."""
        return any(claim.is_analysed for claim in self.claims.values())

    @cached
    def open_sizes(self) -> dict[str, float]:
        """The stated sizes that could be either the numbers analysed or those enrolled."""
        outputs = self.solution.result.outputs
        said = self.says_analysed or self.claims.keys() & ENTERING.values()
        if said or outputs.get("n_enrolled", 0) <= outputs.get("n_total", 0):
            return {}
        keys = ENTERING if "clusters_enrolled" in outputs else ENROLLED
        return {key: claim.value for key, claim in self.claims.items() if key in keys}

    def is_within_reach(self, outputs: Outputs) -> bool:
        """Return whether these sizes are near enough to the stated ones to try other roundings.

        The stated size may be about 10% below the number analysed, or 12% above that enrolled.
        """
        for key in self.claims.keys() & COUNTS & outputs.keys():
            stated, size = self.claims[key].value, outputs[key]
            most = outputs.get(ENTERING.get(key, key), size)
            if not 0.9 * size * (1 - self.dropout**2) - 3 <= stated <= 1.12 * most + 5:
                return False
        return True

    def is_reproduced_by(self, outputs: Outputs, *, as_specified: bool = False) -> bool:
        """Return whether these outputs agree with every stated value.

        A stated power also agrees if it is the target that gave the size. ``as_specified`` says
        that the outputs are the scenario's own, which may then be solved again to check that.
        """
        aim = self.solution.model.aim.key
        for key, claim in self.claims.items():
            holds = claim.holds(outputs, key)
            if not (holds or (key == aim and self._was_the_target(outputs, key, as_specified))):
                return False
        return True

    def _was_the_target(self, outputs: Outputs, key: str, as_specified: bool) -> bool:
        """Return whether a stated power is the target that gave this size, not what it achieves.

        A whole size overshoots, so "80% with 22 a group" holds if 22 is the size for 80%.
        """
        aim, result, stated = self.solution.model.aim, self.solution.result, self.claims[key].value
        if outputs[key] > stated if aim.falls else outputs[key] < stated:
            return False
        if key in result.inputs:
            return bool(stated == result.inputs[key])
        if not as_specified:
            return False
        change = dict.fromkeys(self.solution.catalogue.size_keys) | {"solve": "n", key: stated}
        (sized,) = resolved(result, [change])
        return all(sized.outputs.get(size) == outputs.get(size) for size in ("n_total", "events"))
