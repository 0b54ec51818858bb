"""One scenario under audit."""

from functools import cached_property
from typing import Any

import attrs

from designkit.checking.audit.claims import COUNTS, ENROLLED, ENTERING, Claims, Outputs, statable
from designkit.questions.scenario import Scenario
from designkit.solving.solution import Solution, resolved


@attrs.define(eq=False, slots=False)
class AuditCase:
    """A scenario as written, its solution, and the values that the protocol states."""

    written: Scenario
    solution: Solution
    claims: Claims

    @cached_property
    def outputs(self) -> dict[str, Any]:
        return statable(self.solution.result)

    @cached_property
    def dropout(self) -> float:
        """The dropout rate that all groups share, or 0 if there is none."""
        return float(self.solution.result.inputs.get("dropout", 0))

    @cached_property
    def is_at_stated_size(self) -> bool:
        """Whether the protocol states what its size achieves, and the spec gives no target."""
        key, values = self.solution.model.aim.key, self.written.values
        has_target = key in values or "beta" in values
        return key in self.claims and not has_target and not COUNTS.isdisjoint(self.claims)

    @cached_property
    def says_analysed(self) -> bool:
        """Whether any stated size says that it counts those who are analysed."""
        return any(claim.is_analysed for claim in self.claims.values())

    @cached_property
    def open_sizes(self) -> dict[str, float]:
        """The stated sizes that could be either the numbers analysed or those enrolled."""
        outputs = self.solution.result.outputs
        said = self.says_analysed or self.claims.keys() & ENTERING.values()
        if said or outputs.get("n_enrolled", 0) <= outputs.get("n_total", 0):
            return {}
        keys = ENTERING if "clusters_enrolled" in outputs else ENROLLED
        return {key: claim.value for key, claim in self.claims.items() if key in keys}

    def is_within_reach(self, outputs: Outputs) -> bool:
        """Return whether rounding and dropout could bring these sizes to the stated ones."""
        for key in self.claims.keys() & COUNTS & outputs.keys():
            stated, size = self.claims[key].value, outputs[key]
            most = outputs.get(ENTERING.get(key, key), size)
            if not 0.9 * size * (1 - self.dropout**2) - 3 <= stated <= 1.12 * most + 5:
                return False
        return True

    def is_reproduced_by(self, outputs: Outputs, *, as_specified: bool = False) -> bool:
        """Return whether these outputs agree with every stated value."""
        return all(
            claim.holds(outputs, key) or self._was_the_target(outputs, key, as_specified)
            for key, claim in self.claims.items()
        )

    def _was_the_target(self, outputs: Outputs, key: str, as_specified: bool) -> bool:
        """Return whether a stated power is the target that gave this size, not what it achieves.

        A whole size overshoots, so "80% with 22 a group" holds if 22 is the size for 80%.
        """
        aim, result, stated = self.solution.model.aim, self.solution.result, self.claims[key].value
        if key != aim.key or (outputs[key] > stated if aim.falls else outputs[key] < stated):
            return False
        if key in result.inputs:
            return bool(stated == result.inputs[key])
        if not as_specified:
            return False
        change = dict.fromkeys(self.solution.catalogue.size_keys) | {"solve": "n", key: stated}
        (sized,) = resolved(result, [change])
        return all(sized.outputs.get(size) == outputs.get(size) for size in ("n_total", "events"))
