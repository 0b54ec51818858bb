"""The chance of final success given an interim look, and re-estimation of the size."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.drawing import z_of_t
from designkit_plugins.common.protocols import Dated, OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim import delta_method
from designkit_plugins.interim.endpoint import Endpoint, effect_of
from designkit_plugins.interim.keys import PLANNED, SEEN
from designkit_plugins.interim.monitoring import OBSERVED_SIDE
from designkit_plugins.interim.protocols import Resumable
from designkit_plugins.interim.reestimation import least_promising

ASSUMPTIONS = {
    "planned": "the planned effect",
    "trend": "the trend so far",
    "no-effect": "the null hypothesis",
    "predictive": "an effect drawn from its posterior under a flat prior",
}
REESTIMATIONS = {
    "weighted": (
        "The final test weights the two stages as first planned, which keeps alpha.",
        "Cui L, Hung HMJ, Wang SJ (1999). Modification of sample size in group sequential "
        "clinical trials. Biometrics 55, 853-857.",
    ),
    "unweighted": ("The final test is the ordinary one, which may then exceed alpha.", ""),
    "promising-zone": (
        "The size rises only in the promising zone, where the ordinary final test keeps alpha.",
        "Mehta CR, Pocock SJ (2011). Adaptive increase in sample size when interim results are "
        "promising: a practical guide with examples. Stat Med 30, 3267-3284.",
    ),
}
_CHENG = "Cheng C (2023). Conditional power."


class Look(NamedTuple):
    z: Array
    seen: Array  # information so far
    final: Array
    planned: Array  # the information that the final test's weights assume

    @property
    def fraction(self) -> Array:
        return self.seen / self.planned


class _Ahead(NamedTuple):
    """The z of the data to come, as they count in the final statistic."""

    shift: Numbers
    spread: Numbers
    noise: Numbers = 1.0  # the spread, were the effect known


@attrs.frozen(slots=False)
class AtInterim(
    Endpoint, Resumable, protocols.Described, protocols.Searched, protocols.Conditional
):
    shown = dk.Shown(
        chances=("cp_min",),
        headlines=(*(f"power_{each.replace('-', '_')}" for each in ASSUMPTIONS), "zone"),
        title="Interim analysis",
    )

    assume: str = "trend"
    reestimation: str | None = None
    max_increase: Array | None = None

    def with_effect(self, value: float) -> "AtInterim":
        """Under the null, the data to come have no effect; those already seen stay as they are."""
        return attrs.evolve(self, assume="no-effect")

    @property
    def _is_weighted(self) -> bool:
        return self.reestimation not in (None, "unweighted")

    @property
    def _has_shares(self) -> bool:
        """Whether proportions were observed, whose variance to come is not the planned one."""
        binary = dk.abilities(self.basis).outcome_kind == "binary"
        return binary and isinstance(self.observed, Counted)

    def _is_dated(self, trial: Trial) -> bool:
        """Whether information grows with time in the study, and no count of events measures it."""
        return trial.events is None and bool(ask(self.basis, Dated.look_dates, trial, np.ones(1)))

    def _look(self, trial: Trial) -> Look:
        weighted_by = self.earlier(PLANNED, trial) if self._is_weighted else None
        sizes = [self.now(trial), trial, weighted_by or trial]
        if self.planned is None and self.observed is None:  # a stand-in need not fit the margin
            null = np.asarray(effect_of(self.basis).null)
            sizes = [each.but(null=null) for each in sizes]
        return Look(self.z_so_far(trial), *(self.basis.information(each) for each in sizes))

    def interim(self, trial: Trial) -> tuple[Array, Array]:
        """For a t test, the z with the p-value of the observed statistic."""
        look = self._look(trial)
        df = ask(self.observed, OwnStatistic.error_df, self.now(trial))
        return look.z if df is None else z_of_t(look.z, df), look.fraction

    def interim_extent(self, trial: Trial) -> tuple[Array, Array]:
        """The size so far; and the information that makes the z the observed effect."""
        now, z = self.now(trial), self.interim(trial)[0]
        if self.observed is None:
            known = (
                self.planned is not None
                or now.events is not None
                or self.keys.is_complete(self._given(self.keys.parameters))
            )
            return now.size * trial.variance_factor, self.basis.information(now) * (
                1 if known else np.nan
            )
        distance = effect_of(self.observed).distance_from(trial.null)
        usable = (np.abs(z) > 1e-6) & np.isfinite(distance)
        information = np.where(usable, (z / distance) ** 2, self.observed.information(now))
        return now.size * trial.variance_factor, information

    def _theta(self, assume: str, look: Look, trial: Trial) -> Numbers:
        """The effect from here on, measured from the null."""
        if assume == "planned":
            return effect_of(self.planned).distance_from(trial.null)
        return 0.0 if assume == "no-effect" else look.z / np.sqrt(look.seen)

    def _assumed(self, assume: str, trial: Trial) -> Any:
        """The endpoint from here on, where an effect was observed."""
        if assume != "no-effect":
            return self.planned if assume == "planned" else self.observed
        if isinstance(self.observed, Counted):
            return self.observed.with_shares(self.observed.null_shares(self.now(trial)))
        return dk.with_effect(self.observed, trial.null)

    def _ahead(self, assume: str, look: Look, trial: Trial, *, by_counts: bool) -> _Ahead:
        if not by_counts:
            shift = self._theta(assume, look, trial) * np.sqrt(look.final - look.seen)
            return _Ahead(shift, np.sqrt(look.final / look.seen) if assume == "predictive" else 1.0)
        pooled = self.observed is not None and not self._is_weighted
        mean, sd, noise = delta_method.forecast(
            *(self.observed or self.planned, self._assumed(assume, trial), self.now(trial), trial),
            pooled=pooled,
            predictive=assume == "predictive",
        )
        if not pooled:
            return _Ahead(mean, sd, noise)
        rest = np.sqrt(1 - look.fraction)
        return _Ahead((mean - look.z * np.sqrt(look.fraction)) / rest, sd / rest, noise / rest)

    def _tail(
        self, assume: str, look: Look, trial: Trial, sign: Numbers, *, by_counts: bool
    ) -> Array:
        """The chance that one analysis at the end rejects on this side."""
        toward = trial.but(side=np.asarray(sign))
        shift, spread, _ = self._ahead(assume, look, toward, by_counts=by_counts)
        ahead = look.z * np.sqrt(look.fraction / (1 - look.fraction)) + shift
        return ndtr((sign * ahead - trial.critical_z / np.sqrt(1 - look.fraction)) / spread)

    def _chance(
        self, assume: str, look: Look, trial: Trial, *, by_counts: bool | None = None
    ) -> Array:
        counted = self._has_shares if by_counts is None else by_counts
        if trial.stopping_rule is None:
            return trial.power_from_tails(
                lambda sign, _: self._tail(assume, look, trial, sign, by_counts=counted)
            )
        toward = trial.but(side=self._benefit(look, trial))
        return trial.stopping_rule(
            look.z, look.fraction, *self._ahead(assume, look, toward, by_counts=counted)
        )

    def _benefit(self, look: Look, trial: Trial) -> Array:
        side = dk.benefit_side(self.effect(), trial)
        return np.where(side, side, np.where(look.z < 0, -1, 1))

    def power(self, trial: Trial) -> Array:
        return self._chance(self.assume, self._look(trial), trial)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """One-sided, the probit of conditional power is linear in z."""
        if trial.two_sided or trial.stopping_rule or key != "z_interim":
            return None
        at_zero = self._look(trial)._replace(z=np.zeros(()))
        fraction, rest = at_zero.seen / at_zero.planned, at_zero.final - at_zero.seen
        spread = np.sqrt(at_zero.final / at_zero.seen) if self.assume == "predictive" else 1.0
        follows_z = self.assume in ("trend", "predictive")
        slope = np.sqrt(fraction / (1 - fraction)) + follows_z * np.sqrt(rest / at_zero.seen)
        hurdle = trial.critical_z / np.sqrt(1 - fraction)
        needed = hurdle + spread * (trial.needed_noncentrality() - trial.critical_z)
        return (
            trial.side * needed - self._theta(self.assume, at_zero, trial) * np.sqrt(rest)
        ) / slope

    def _zone(self, trial: Trial) -> tuple[Array, Array]:
        """The zone, which lies on the side of benefit, and its lower edge."""
        planned = self.earlier(PLANNED, trial)
        assert planned is not None
        look = self._look(planned)
        cap = np.inf if self.max_increase is None else self.max_increase
        least = least_promising(look.fraction, trial.critical_z, trial.target, cap)
        side = self._benefit(look, trial)
        chance = self._tail("trend", look, planned, side, by_counts=self._has_shares)
        # Alpha is kept from this z on, whatever the variance of the data to come.
        safe = self._tail("trend", look, planned, side, by_counts=False) >= least
        zone = np.where((chance >= least) & safe, "promising", "unfavourable")
        return np.where(chance >= trial.target, "favourable", zone), least

    def size_limits(self, trial: Trial) -> tuple[Array, Numbers] | None:
        planned = self.earlier(PLANNED, trial)
        if planned is None or not self._is_resizing():
            return None
        planned = planned.with_variance(1 / trial.variance_factor)
        least = planned.size
        if trial.events is None and np.all(trial.n2 > 0):  # neither group may shrink
            times = np.maximum(trial.nominal_ratio, 1 / trial.nominal_ratio)
            smaller, larger = np.minimum(planned.n1, planned.n2), np.maximum(planned.n1, planned.n2)
            least = np.maximum(smaller, np.floor((larger - 1) / times + 1e-9) + 1) * (1 + times)
        most = np.inf if self.max_increase is None else planned.size * self.max_increase
        if self.reestimation == "promising-zone":
            most = np.where(self._zone(trial)[0] == "promising", most, least)
        return least, most

    def _is_resizing(self) -> bool:
        return self.solved in (self.keys.sizes.unknown, *self.keys.sizes.groups)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        yield from self._size_errors(trial)
        abilities = dk.abilities(self.basis)
        text = "conditional power rests on normal theory, so an exact method has none."
        yield dk.Notice(
            bool(abilities.sawtoothed(self.basis)), text, "method", instead=abilities.methods
        )
        tests = [test for test in (self.planned, self.observed) if test]
        unsigned = any(effect_of(test).unsigned for test in tests)
        yield dk.Notice(unsigned, "conditional power needs signed effects, planned and observed.")
        text = "no planned effect is given. Add one, or assume trend, no-effect or predictive."
        yield dk.Notice(self.assume == "planned" and self.planned is None, text, "assume")
        text = "the allocation was settled before the interim look. Give it as a number."
        yield dk.Notice(trial.optimal, text, "ratio")
        yield from self._reestimation_errors(trial)
        for test in tests:
            for notice in abilities.errors(test, trial) or ():
                # An observed proportion may be 0 or 1, which only an exact method takes as a plan.
                at_an_end = notice.instead and notice.key in self.keys.having("effect", "baseline")
                if test is self.planned or not at_an_end:
                    observed = test is not self.planned and f"{notice.key}{SEEN}" in dir(self)
                    yield attrs.evolve(notice, key=f"{notice.key}{SEEN}") if observed else notice
        if self._has_shares:
            at_end = np.any(
                np.broadcast_arrays(*(x * (1 - x) == 0 for x in self.observed.shares())), axis=0
            )
            given = at_end & ~np.isnan(sum(self.observed.shares()) + trial.null + self.now(trial).n)
            text = "the test has no z at these observed proportions. Give z_interim in their place."
            yield dk.Notice(given & ~np.isfinite(self.z_so_far(trial)), text)

    def _reestimation_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.reestimation == "promising-zone":
            text = (
                "promising-zone finds the size, under the trend. Give power and leave the size out."
            )
            yield dk.Notice(not self._is_resizing(), text, "reestimation")
            text = "promising-zone assumes the trend. Drop assume."
            yield dk.Notice(self.assume != "trend", text, "assume")
        if trial.stopping_rule is not None:
            text = "only weighted re-estimation keeps alpha under sequential boundaries."
            yield dk.Notice(self.reestimation not in (None, "weighted"), text, "reestimation")
        text = "the final analysis after a re-estimation is not covered. Drop the planned size."
        yield dk.Notice(trial.ended and self.reestimation is not None, text, "look")

    def _size_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        keys, groups = self.keys.size_keys, set(self.keys.sizes.groups)
        for suffix in (SEEN, PLANNED):
            given = self._given(keys, suffix)
            text = f"{' and '.join(key + suffix for key in given)} cannot be given together."
            yield dk.Notice(len(given) > 1 and set(given) != groups, text)
        now, planned = self.earlier(SEEN, trial), self.earlier(PLANNED, trial)
        yield dk.Notice(
            now is None, f"the size at the interim look is missing. Add {keys[0]}{SEEN}."
        )
        text = f"to re-estimate the size, give the one first planned, as {keys[0]}{PLANNED}."
        yield dk.Notice(planned is None and self._is_resizing(), text)
        assert now is not None
        key = next(iter(self._given(keys, SEEN))) + SEEN
        if groups and now.events is None:
            yield dk.Notice(
                np.minimum(now.units1, now.units2) < 1, "this leaves a group empty.", key
            )
        last = ", or add look: final" * trial.sequential
        for later, which in ((trial, "final"), (planned, "planned")):
            if later is not None and not trial.ended:
                late = now.size >= later.size
                if now.events is None:
                    late = late | (now.n1 > later.n1) | (now.n2 > later.n2)
                text = f"the interim look is at or past the {which} size."
                yield dk.Notice(late, f"{text} Give a smaller interim size{last}.", key)
        if planned is not None and groups and self._is_resizing():
            off = np.abs(planned.n1 - trial.nominal_ratio * planned.n2)
            text = "the planned groups are not in this ratio. Give ratio: {ratio:.6g}."
            wrong = off > np.maximum(trial.nominal_ratio, 1) + 1e-9
            yield dk.Notice(wrong, text, "ratio", {"ratio": planned.ratio})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "Unweighted re-estimation can inflate alpha. Weighted and promising-zone keep it."
        yield dk.Notice(self.reestimation == "unweighted", text, kind="doubt")
        seen = set(self._given(self.keys.having("effect", "baseline"), SEEN))
        for key in set(self._observation[1]) & set(self.keys.having("baseline")) - seen:
            text = f"{key}{SEEN} is not given, so the planned {key} stands in for it."
            yield dk.Notice(self.keys.needs_baseline(seen), text, kind="assumption")
        for key in self._given(k for k, p in self.keys.parameters.items() if p.kind == "numbers"):
            own = dk.abilities(self.basis).warnings(self.basis, trial) or ()
            yield from (notice for notice in own if notice.key == key)
        if trial.ended:
            return
        text = (
            "The interim size is read as subjects who were followed in full. Where follow-up is "
            "still going on, give the final size times the share of the information reached."
        )
        yield dk.Notice(self._is_dated(trial), text, kind="assumption")
        yield from self._doubts(trial)
        look = self._look(trial)
        side, counted = self._benefit(look, trial), self._has_shares
        if trial.two_sided:
            benefit, harm = (
                self._tail(self.assume, look, trial, x, by_counts=counted) for x in (side, -side)
            )
            text = "This two-sided conditional power is mostly the chance of showing harm."
            yield dk.Notice(harm > benefit, text)
            unstated = dk.benefit_side(self.effect(), trial) == 0
            yield dk.Notice(
                unstated & (self.reestimation == "promising-zone"), OBSERVED_SIDE, kind="assumption"
            )
        text = "max_increase was not used: the final size is given."
        yield dk.Notice(
            self.max_increase is not None and not self._is_resizing(), text, kind="unused"
        )
        if self._is_resizing():
            chance = self.power(trial)
            short = chance < trial.target - 1e-12
            if self.reestimation == "promising-zone":
                short = short & (self._zone(trial)[0] == "promising")
            text = "The cap keeps the target out of reach: conditional power is {chance:.4g} there."
            yield dk.Notice(short, text, values={"chance": chance})

    def _doubts(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "Conditional power uses normal theory, though the final test is a t test."
        yield dk.Notice(bool(dk.abilities(self.basis).t_based(self.basis)), text, kind="doubt")
        planned, observed, look = self.planned, self.observed, self._look(trial)
        if self._has_shares:
            assumed = self._assumed(self.assume, trial)
            variance = delta_method.variance_to_come(assumed, self.now(trial), trial)
            text = (
                f"The counts to come have a variance of {{variance:.3g}}, under "
                f"{delta_method.LEAST_VARIANCE}, so this may be off by over 0.03. Check with "
                "designkit verify."
            )
            few = variance < delta_method.LEAST_VARIANCE
            yield dk.Notice(few, text, values={"variance": variance}, kind="doubt")
            return
        if self.keys.sizes.groups and trial.events is None and not self._is_weighted:
            text = (
                "The groups so far are in the ratio {now:.3g}, and at the end in {end:.3g}. The "
                "power then rests on each group's own level too, and can be far from this one."
            )
            ratios = {"now": self.now(trial).ratio, "end": trial.ratio}
            moved = np.abs(np.log(ratios["now"] / ratios["end"])) > np.log(1.4)
            yield dk.Notice(moved, text, values=ratios, kind="doubt")
        if isinstance(observed or planned, Counted) and (observed or self.assume == "planned"):
            chance = self._chance(self.assume, look, trial, by_counts=True)
            text = (
                "Allowing for the variance of the counts to come gives {chance:.3f}. Check with "
                "designkit verify."
            )
            far = np.abs(chance - self.power(trial)) > 0.02
            yield dk.Notice(far, text, values={"chance": chance}, kind="doubt")
        if planned and not observed and self.assume == "trend":
            theta = np.asarray(self._theta("trend", look, trial))
            observed = self.keys.near(planned, effect_of(planned).at_distance(trial.null, theta))
        if planned and observed:
            share = observed.information(trial) / planned.information(trial)
            text = (
                "Information is taken at the planned values; at the observed ones it is "
                "{share:.0%} of that. Check with designkit verify."
            )
            yield dk.Notice(
                np.abs(np.log(share)) > 0.2, text, values={"share": share}, kind="doubt"
            )

    def outputs(self, trial: Trial) -> dict[str, Array]:
        look = self._look(trial)
        possible = [each for each in ASSUMPTIONS if each != "planned" or self.planned]
        ahead = () if trial.ended else possible
        found = {f"power_{a.replace('-', '_')}": self._chance(a, look, trial) for a in ahead}
        planned = self.basis.information(self.earlier(PLANNED, trial) or trial)
        found |= {"z_interim": look.z, "information_fraction": look.seen / planned}
        if self.reestimation == "promising-zone":
            found["zone"], found["cp_min"] = self._zone(trial)
        return found

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        zone = answer.outputs.get("zone")
        return dk.Findings(after_size=[f"The interim result is in the {zone} zone."] * bool(zone))

    def words(self, trial: Trial) -> dk.Words:
        inner = dk.abilities(self.basis).words(self.basis, trial) or dk.Words(
            f"{self.basis.name} test"
        )
        details, reference = REESTIMATIONS.get(self.reestimation or "", ("", ""))
        theory = "the delta method on the final statistic" if self._has_shares else "normal theory"
        return dk.Words(
            inner.name,
            ""
            if trial.ended
            else f"{theory}, with the data to come following {ASSUMPTIONS[self.assume]}",
            details,
            tuple(filter(None, (_CHENG, reference))),
            subjects=inner.subjects,
        )
