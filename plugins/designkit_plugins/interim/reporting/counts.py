"""The boundaries of exact looks as counts, in sentences and in a chart."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.common.protocols import ExactlyCounted, ask
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.reporting.sides import SideWords
from designkit_plugins.interim.shared.effects import benefit_side


class CountWords(NamedTuple):
    """Writes the sentences and the chart of a design whose boundaries are counts."""

    outputs: Mapping[str, Any]
    counted: str  # follows "3 of 20"
    toward: str  # "at least" or "at most", for a count on the side that is tested
    away: str
    sides: SideWords

    @classmethod
    def of(
        cls, test: dk.Test, trial: Trial, answer: dk.Answer, sides: SideWords
    ) -> "CountWords | None":
        """Return the writer for this answer, or None if its looks are not exact."""
        monitor = trial.seen.stopping_rule
        if isinstance(monitor, ExactMonitor):
            counted, side = monitor.count.counted, monitor.side[0]
        elif "count_efficacy" in answer.outputs:
            count = ask(test, ExactlyCounted.binomial_count, trial.seen)
            assert count is not None, "the boundaries were computed from it"
            counted, side = count.counted, benefit_side(test, trial)
        else:
            return None
        toward, away = ("at least", "at most") if side > 0 else ("at most", "at least")
        return cls(answer.outputs, counted, toward, away, sides)

    def rules(self) -> Iterator[str]:
        """Yield a sentence for each stopping rule, with its count at each look."""
        for stop, verb, bound in (
            ("efficacy", f"shows {self.sides.upper}", self.toward),
            ("futility", "stops for futility", self.away),
            ("harm", f"shows {self.sides.lower}", self.away),
        ):
            counts = self.outputs.get(f"count_{stop}", ())
            pairs = zip(counts, self.outputs["n_at_look"], strict=False)
            if shown := [f"{count:,} of {size:,}" for count, size in pairs if count is not None]:
                yield f"The study {verb} if {bound} {dk.listed(shown, 'or')} {self.counted}."

    @property
    def _look(self) -> int:
        """The index of the current look in the lists of the outputs."""
        look = self.outputs["look"]
        return -1 if look == "final" else look - 1

    def crossed_harm_boundary(self) -> bool:
        """Return whether the observed count crossed the boundary for harm."""
        bound = self.outputs["count_harm"][self._look] if "count_harm" in self.outputs else None
        count = self.outputs["count_observed"]
        return bound is not None and (count <= bound if self.away == "at most" else count >= bound)

    def observed(self) -> str:
        """Return a sentence with the observed count, its p-value and the count needed to reject."""
        outputs = self.outputs
        size, bound = outputs["n_at_look"][self._look], outputs["count_efficacy"][self._look]
        needed = f"no count shows {self.sides.upper} at this look"
        if bound is not None:
            needed = f"{self.sides.upper} needs {self.toward} {bound:,}"
        return (
            f"Here {outputs['count_observed']:,} of {size:,} {self.counted} (exact p-value "
            f"{outputs['p_observed']:.2g}); {needed}."
        )

    def chart(self, x_label: str) -> dk.Chart:
        """Return the chart of the count boundaries by size, with any observed count marked."""
        outputs, curves, marks = self.outputs, {}, {}
        sizes = np.array(outputs["n_at_look"])
        names = {"efficacy": self.sides.upper, "futility": "futility", "harm": self.sides.lower}
        for stop, name in names.items():
            if counts := outputs.get(f"count_{stop}"):
                curves[name] = np.array([*counts, None][: sizes.size], dtype=float)
        if "count_observed" in outputs:
            marks["interim result"] = sizes[self._look], outputs["count_observed"]
        caption = f"Stopping boundaries, as how many {self.counted}."
        return dk.Chart(
            "Boundaries",
            x_label,
            "Count",
            sizes,
            curves,
            pointwise=True,
            marks=marks,
            caption=caption,
        )
