"""An interim analysis as a test plugin: its search, notices, outputs, words and simulation."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.drawing import z_of_t
from designkit_plugins.common.references import JENNISON_TURNBULL
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional import assumptions, intervals, progress, validation
from designkit_plugins.interim.conditional.doubts import conditional_power_doubts
from designkit_plugins.interim.conditional.forecast import ASSUMPTIONS, Forecaster
from designkit_plugins.interim.conditional.keys import PLANNED
from designkit_plugins.interim.conditional.simulation import simulate_later_z, split_to_simulate
from designkit_plugins.interim.monitoring.monitor import Resumable, inverse_normal_monitor
from designkit_plugins.interim.shared.effects import observed_side_warning, stated_benefit

REESTIMATIONS = {
    "weighted": (
        "The final test weights the stages as first planned, which controls the type I error rate.",
        "Cui L, Hung HMJ, Wang SJ (1999). Modification of sample size in group sequential "
        "clinical trials. Biometrics 55, 853-857.",
    ),
    "unweighted": (
        "The final test is the conventional one, so its type I error rate may be inflated.",
        "",
    ),
    "promising-zone": (
        "The size is increased only in the promising zone (Mehta and Pocock), where the "
        "conventional final test still controls the type I error rate.",
        "Mehta CR, Pocock SJ (2011). Adaptive increase in sample size when interim results are "
        "promising: a practical guide with examples. Stat Med 30, 3267-3284.",
    ),
}


@attrs.frozen(slots=False)
class AtInterim(
    Forecaster,
    Resumable,
    protocols.Described,
    protocols.Searched,
    protocols.Conditional,
    protocols.Simulated,
):
    """A test whose power is conditional on the data at an interim analysis."""

    shown = dk.Shown(
        chances=("cp_min",),
        headlines=(*(f"power_{each.replace('-', '_')}" for each in ASSUMPTIONS), "zone"),
        title="Interim analysis",
    )

    # These methods are long enough for modules of their own.
    errors = validation.interim_errors
    decision_errors = validation.decision_errors
    decision_warnings = assumptions.decision_assumptions
    simulate_onward = simulate_later_z

    def with_effect(self, value: float) -> "AtInterim":
        """Return the analysis with no effect in the future data, for simulation under the null.

        ``value`` is ignored, and the observed data stay as they are.
        """
        return attrs.evolve(self, assume="no-effect")

    def interim(self, trial: Trial) -> tuple[Array, Array]:
        """Return the z so far and its information fraction.

        A t statistic is converted to the z that has the same p-value.
        """
        look, df = self.look(trial), self.df_so_far(trial)
        return look.z if df is None else z_of_t(look.z, df), look.fraction

    def interim_extent(self, trial: Trial) -> tuple[Array, Array]:
        """Return the size so far, and the information that converts z to the observed effect."""
        size = self.now(trial).size * trial.variance_factor
        return size, intervals.information(self, trial, self.interim(trial)[0])

    def effects_at(self, trial: Trial, z: Array, shifts: Array, efficiency: Array) -> Array:
        """Return the effects under which z has the means ``shifts``: the confidence limits."""
        information = self.interim_extent(trial)[1]
        return intervals.effects_at(self, trial, z, shifts, efficiency, information)

    def keeps_weights(self) -> bool:
        """Return whether the size was re-estimated, with the stages weighted as first planned."""
        return self.reestimation == "weighted"

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the `z_interim` that gives the target conditional power, or None to search for it.

        The closed form holds for a one-sided test without boundaries, whose probit is linear in z.
        """
        if trial.two_sided or trial.stopping_rule or key != "z_interim":
            return None
        at_zero = self.look(trial)._replace(z=np.zeros(()))
        fraction, rest = at_zero.seen / at_zero.planned, at_zero.final - at_zero.seen
        spread = np.sqrt(at_zero.final / at_zero.seen) if self.assume == "predictive" else 1.0
        slope = np.sqrt(fraction / (1 - fraction))
        if self.assume in ("trend", "predictive"):  # the future effect follows z too
            slope = slope + np.sqrt(rest / at_zero.seen)
        hurdle = trial.critical_z / np.sqrt(1 - fraction)
        needed = hurdle + spread * (trial.needed_noncentrality() - trial.critical_z)
        future_mean = self.theta(self.assume, at_zero, trial) * np.sqrt(rest)
        return (trial.side * needed - future_mean) / slope

    def size_limits(self, trial: Trial) -> tuple[Array, Numbers] | None:
        """Return the smallest and the largest final size that a re-estimation may choose.

        It is None unless the size is solved for, and the size first planned is given.
        """
        planned = self.earlier(PLANNED, trial)
        if planned is None or not self.is_resizing:
            return None
        planned = planned.with_variance(1 / trial.variance_factor)
        least, first, second = planned.size, planned.n1, planned.n2
        most = np.inf if self.max_increase is None else planned.size * self.max_increase
        if monitor := inverse_normal_monitor(trial):
            # The stages to come keep their weight, so they keep at least their planned size.
            now = self.now(trial).with_variance(1 / trial.variance_factor)
            rest = np.minimum(1 - monitor.fraction, (most - now.size) / planned.size)
            least = np.fmax(least, now.size + rest * least)
            first = np.fmax(first, np.floor(now.n1 + rest * first + 1e-9))
            second = np.fmax(second, np.floor(now.n2 + rest * second + 1e-9))
        if trial.events is None and np.all(trial.n2 > 0):  # neither group may shrink
            times = np.maximum(trial.nominal_ratio, 1 / trial.nominal_ratio)
            smaller, larger = np.minimum(first, second), np.maximum(first, second)
            least = np.maximum(smaller, np.floor((larger - 1) / times + 1e-9) + 1) * (1 + times)
        if self.reestimation == "promising-zone":
            most = np.where(self.zone(trial)[0] == "promising", most, least)
        return least, most

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield the warnings of the interim analysis.

        They are for unweighted re-estimation, planned values used in place of observed ones, an
        impossible z, poor normal theory, power that is mostly for harm, and the cap on the size.
        """
        text = "Unweighted re-estimation can inflate alpha."
        remedy = "Weighted and promising-zone keep it."
        yield dk.Notice(self.reestimation == "unweighted", text, kind="doubt", remedy=remedy)
        yield from assumptions.interim_assumptions(self, trial)
        yield from self._impossible_z(trial)
        for key in self.given(k for k, p in self.keys.parameters.items() if p.kind == "numbers"):
            own = dk.abilities(self.basis).warnings(self.basis, trial) or ()
            yield from (notice for notice in own if notice.key == key)
        if not trial.ended:
            if not self.is_exact:
                yield from conditional_power_doubts(self, trial)
            yield from self._side_warnings(trial)
            yield from self._cap_warnings(trial)

    def _impossible_z(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield a warning where no proportion in one group of this size has the given z."""
        implied = self.with_implied_data(trial).rebuilt
        if isinstance(implied, Counted) and len(implied.shares()) == 1:
            text = "No result among {size:g} subjects gives this test a {key z_interim} of {z:g}."
            remedy = "Check it, with its sign, the interim size and the reference value."
            values = {"size": self.now(trial).size, "z": self.z_interim}
            is_impossible = np.isnan(implied.shares()[0]) & np.isfinite(self.z_interim)
            yield dk.Notice(is_impossible, text, values=values, kind="check", remedy=remedy)

    def _side_warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield warnings where two-sided conditional power is mostly for harm, or has no side."""
        if not trial.two_sided:
            return
        look = self.look(trial)
        side, forecast = self.benefit(look, trial), self.forecast(self.assume, look, trial)
        stated = stated_benefit(self, trial)
        side = np.where(stated, stated, side)
        benefit, harm = (self.tail(forecast, look, trial, x) for x in (side, -side))
        text = "This two-sided conditional power is mostly the chance of showing harm."
        yield dk.Notice(harm > benefit, text)
        unstated = dk.benefit_side(self.effect(), trial) == 0
        by_zone = self.reestimation == "promising-zone"
        yield observed_side_warning(unstated & by_zone)

    def _cap_warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Yield warnings where `max_increase` is unused, or keeps the target out of reach."""
        text = "{Key max_increase} was not used: the final size is given."
        yield dk.Notice(self.max_increase is not None and not self.is_resizing, text, kind="unused")
        if limits := self.size_limits(trial):
            chance = self.power(trial)
            # A simulated size may be short of the target by the formula, though it is not capped.
            step = 1 + np.maximum(trial.nominal_ratio, 1 / trial.nominal_ratio)
            at_cap = trial.size * trial.variance_factor + step > limits[1]
            short = (chance < trial.target - 1e-12) & (at_cap | trial.sample.is_clustered)
            if self.reestimation == "promising-zone":
                short = short & (self.zone(trial)[0] == "promising")
            text = "The cap keeps the target out of reach: conditional power is {chance:.4g} there."
            yield dk.Notice(short, text, values={"chance": chance})

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return conditional power under each assumption, the z and fraction, and any zone."""
        look = self.look(trial)
        possible = [each for each in ASSUMPTIONS if each != "planned" or self.planned]
        ahead = () if trial.ended else possible
        found = {f"power_{x.replace('-', '_')}": self.power_under(x, look, trial) for x in ahead}
        planned = self.look(self.earlier(PLANNED, trial) or trial)
        found |= {"z_interim": look.z, "information_fraction": planned.fraction}
        if split := self.split(trial):
            found["hazard_ratio_interim"] = split.hazard_ratio_at(split.share)
        if self.reestimation == "promising-zone":
            found["zone"], found["cp_min"] = self.zone(trial)
        return found

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the sentences on the data so far, on any new size, and on conditional power."""
        return progress.findings(self, trial, answer)

    def words(self, trial: Trial) -> dk.Words:
        """Return the protocol's description of the test and of how conditional power is found."""
        own = dk.abilities(self.basis).words(self.basis, trial)
        own = own or dk.Words(f"{self.basis.name} test")
        name, theory = own.name, "normal theory"
        if self.is_exact:
            theory = "enumeration"
        elif self.events_by_group:
            name = "score test of how the events split between the groups"
        elif self.standard_error is not None:
            if self.knows_levels and not self.has_constant_variance:
                theory = "the delta method on the final estimate over its standard error"
        elif self.has_proportions:
            theory = "the delta method on the final statistic"
        method = f"{theory}, with the remaining data following {ASSUMPTIONS[self.assume]}"
        rule, reference = REESTIMATIONS.get(self.reestimation or "", ("", ""))
        return dk.Words(
            name,
            "" if trial.ended else method,
            rule,
            tuple(filter(None, (JENNISON_TURNBULL, reference))),
            subjects=own.subjects,
            stated=(*own.stated, *progress.stated_keys(self)),
            summaries=own.summaries,
            phrases=own.phrases,
            notes=self._standard_error_sentence(),
        )

    def _standard_error_sentence(self) -> str:
        """Return the sentence that says how `se_interim` is used, or "" if it is not given."""
        if self.standard_error is None:
            return ""
        effect = self.effect()
        estimate = f"logarithm of the {effect.label}" if effect.ratio else effect.label
        return (
            f"The standard error is that of the {estimate} in the real analysis, and is used as "
            "it is, with a z statistic."
        )

    def draws_per_run(self, trial: Trial) -> float | None:
        """Return the final size for a simulation that draws counts; None if it draws subjects."""
        is_by_count = self.is_exact or split_to_simulate(self, trial)
        return float(trial.size) if is_by_count else None

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated rest of the trial rejects; None if it cannot be drawn."""
        z = simulate_later_z(self, trial, np.ones(1), rng, runs)
        return None if z is None else trial.rejects_z(lambda _: z[:, 0])
