"""An endpoint as planned and as observed, built from the keys of an interim analysis."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.keys import OBSERVED, SE, SPLIT, EndpointKeys
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.roots import nearest_root

NAME = "conditional-power"
ENDPOINT_HELP = "test whose keys give the planned effect and the final size"


@attrs.frozen(slots=False)
class Endpoint(protocols.Estimates, protocols.Calendar):
    """The planned and the observed test at an interim analysis, and the statistic so far.

    A subclass is made for each endpoint, which adds that endpoint's keys.
    """

    name: ClassVar[str] = NAME
    keys: ClassVar[EndpointKeys]

    endpoint: str = dk.choice(ENDPOINT_HELP, default="z-mean")
    z_interim: Array = dk.number(
        "interim z, signed like the effect", role="effect", example=1.2, observed=True
    )
    margin: Array | None = None
    solved: str = "power"
    rebuilt: Any = None  # the observed endpoint, where it is inferred from `z_interim`

    def given(self, keys: Iterable[str], suffix: str = "") -> dict[str, Array]:
        """Return the values given for these keys with this suffix, under the keys without it."""
        values = {key: getattr(self, key + suffix) for key in keys}
        return {key: value for key, value in values.items() if value is not None}

    @property
    def standard_error(self) -> Array | None:
        """The value of `se_interim`, or None if it is not given."""
        return getattr(self, SE) if self.keys.takes_se else None

    @property
    def events_by_group(self) -> list[Array]:
        """The events so far in groups 1 and 2, or an empty list if they are not given."""
        return list(self.given(SPLIT).values()) if self.keys.takes_split else []

    @cached_property
    def observed_sds(self) -> dict[str, Array]:
        """The observed standard deviations, under the endpoint's own key names."""
        return self.given(self.keys.sd_keys, OBSERVED)

    @cached_property
    def observed_effects(self) -> dict[str, Array]:
        """The observed effects and baselines that are used, under the endpoint's own key names."""
        roles = ("effect", "baseline") if self.used_z is None else ()
        return self.given(self.keys.with_roles(*roles), OBSERVED)

    @cached_property
    def used_z(self) -> Array | None:
        """The value of `z_interim`, or None if an observed control value is given too.

        The groups' own results then say more. Whichever of the z and the observed effect is not
        used is checked against the other.
        """
        return None if self.given(self.keys.with_roles("baseline"), OBSERVED) else self.z_interim

    @cached_property
    def plan(self) -> dict[str, Array]:
        """The planned values by key. An observed SD replaces a planned one, for future data too."""
        replaced = self.keys.sd_keys if self.observed_sds else ()
        return self.given(k for k in self.keys.parameters if k not in replaced) | self.observed_sds

    def _build_endpoint(self, values: dict[str, Any]) -> tuple[Any, list[str]]:
        """Build the endpoint from these values and the margin, and return it with its form."""
        has_se = self.standard_error is not None
        return self.keys.build(values | {"margin": self.margin}, in_units=has_se)

    @cached_property
    def planned(self) -> Any:
        """The endpoint with the planned effect, or None if no effect is planned."""
        has_effect = self.given(self.keys.with_roles("effect"))
        return self._build_endpoint(self.plan)[0] if has_effect else None

    @cached_property
    def _observation(self) -> tuple[Any, list[str]]:
        """The endpoint with the observed effect, or None, and the keys of the form that it uses."""
        if not self.observed_effects:
            return self.rebuilt, []
        rest = {k: x for k, x in self.plan.items() if k not in self.keys.with_roles("effect")}
        test, form = self._build_endpoint(rest | self.observed_effects)
        if self.planned and isinstance(test, Counted):
            test = test.like(self.planned)
        return test, form

    @property
    def observed(self) -> Any:
        """The endpoint with the observed effect, or None if only a z or event counts are given."""
        return self._observation[0]

    @property
    def observed_form(self) -> list[str]:
        """The keys from which the observed endpoint was built."""
        return self._observation[1]

    @property
    def has_data(self) -> bool:
        """Whether the test computes z from an observed effect, with no `se_interim` given."""
        return self.observed is not None and self.standard_error is None

    @cached_property
    def is_fully_observed(self) -> bool:
        """Whether an effect was observed, and every other key that its test needs is given."""
        given = self.plan.keys() | self.observed_effects.keys()
        return self.observed is not None and given >= {*self.observed_form}

    @cached_property
    def basis(self) -> Any:
        """The endpoint that gives the information: planned, else observed, else from examples."""
        observed = self.observed if self.is_fully_observed else None
        return self.planned or observed or self._build_endpoint(self.plan)[0]

    @cached_property
    def knows_levels(self) -> bool:
        """Whether every key but the effect is given, such as the control group's proportion.

        The variance at any effect then follows.
        """
        if self.planned or self.is_fully_observed:
            return True
        form = self._build_endpoint(self.plan)[1]
        return {*form} <= {*self.plan, *self.keys.with_roles("effect")}

    def at_effect(self, distance: Array, trial: Trial) -> Any:
        """Return the endpoint with its effect at this distance from the null."""
        source = self.observed if self.is_fully_observed else self.basis
        return self.keys.with_effect_near(source, trial.null, distance)

    @property
    def is_binary(self) -> bool:
        return dk.abilities(self.basis).outcome_kind == "binary"

    @property
    def is_exact(self) -> bool:
        """Whether the endpoint uses an exact test of a count, and not normal theory."""
        return bool(dk.abilities(self.basis).sawtoothed(self.basis))

    def effect(self) -> dk.Effect:
        """Return the observed effect, or the planned one if none was observed or it is solved for.

        The planned effect also sets the side of benefit.
        """
        planned, observed = self.planned, self.observed
        solving_plan = self.solved in self.keys.parameters
        effect = effect_of(self.basis if solving_plan or observed is None else observed)
        if planned is None:
            value = effect.value if observed else np.float64(np.nan)
            return attrs.evolve(effect, value=value, planned=np.nan)  # type: ignore[arg-type]
        toward = np.nan_to_num(np.sign(effect_of(planned).distance_from(effect.null)))
        side = effect.usual_side if solving_plan else np.where(toward, toward, effect.usual_side)
        return attrs.evolve(effect, usual_side=side, planned=effect_of(planned).value)

    def event_chances(self) -> Any:
        """Return each group's planned probability of an event, or None if it is not known."""
        return self.planned and dk.abilities(self.planned).event_chances(self.planned)

    def earlier(self, suffix: str, trial: Trial) -> Trial | None:
        """Return the trial at the size with this suffix, `_interim` or `_planned`, if given."""
        given = self.given(self.keys.size_keys, suffix)
        if suffix == OBSERVED and self.events_by_group:
            given = {"events": np.add(*self.events_by_group)}
        if not given:
            return None
        real = self.keys.sizes.sample(given | {"ratio": trial.nominal_ratio}, None)
        real = real._replace(nominal_ratio=trial.nominal_ratio, covariate_count=trial.covariates)
        return trial.but(sample=real).with_variance(trial.variance_factor)

    def now(self, trial: Trial) -> Trial:
        """Return the trial at its interim size."""
        found = self.earlier(OBSERVED, trial)
        assert found is not None, "a scenario without it is refused"
        return found

    def split(self, trial: Trial) -> Split | None:
        """Return the split of the events so far between the groups, or None if it is not given."""
        if not self.events_by_group:
            return None
        first, second = self.events_by_group
        return Split(first, first + second, trial.nominal_ratio, trial.null)

    def count_so_far(self, trial: Trial) -> Array | None:
        """Return an exact test's count: events in group 1, or subjects with the outcome.

        It is None if the given keys do not determine that count.
        """
        if self.events_by_group:
            return self.events_by_group[0]
        if self.has_data and self.is_fully_observed and isinstance(self.observed, Counted):
            return self.observed.shares()[0] * self.now(trial).n
        return None

    def z_so_far(self, trial: Trial) -> Array:
        """Return the interim z: as given, or the endpoint's statistic of the observed data."""
        if self.used_z is not None:
            return self.used_z
        if split := self.split(trial):
            return split.z
        now, effect = self.now(trial), effect_of(self.observed)
        if self.standard_error is not None:
            return effect.distance_from(trial.null) / self.standard_error
        if isinstance(self.observed, Counted):
            return corrected_statistic(self.observed, now)
        own = ask(self.observed, OwnStatistic.observed_statistic, now, effect.value)
        plain = effect.distance_from(trial.null) * np.sqrt(self.observed.information(now))
        return plain if own is None else own

    def df_so_far(self, trial: Trial) -> Array | None:
        """Return the degrees of freedom if the interim statistic is a t, and otherwise None."""
        return ask(self.observed, OwnStatistic.error_df, self.now(trial)) if self.has_data else None

    def share_with_events(self, trial: Trial) -> Array:
        """Return the proportion of subjects with an event by the end; NaN where it is not known."""
        basis, allocation = self.basis, trial.nominal_ratio
        given = {key for key in self.plan if any(key in form for form in self.keys.forms)}
        effects = set(self.keys.with_roles("effect"))
        has_plan = self.planned or any(given == {*form} - effects for form in self.keys.forms)
        chances = dk.abilities(basis).event_chances(basis) if has_plan else None
        if chances:
            return (allocation * chances[0] + chances[1]) / (1 + allocation)
        events = np.maximum(trial.events, self.now(trial).events) * trial.variance_factor
        return events / trial.sample.subjects * (1 if trial.sample.subjects_known else np.nan)

    def knows_information(self, trial: Trial) -> bool:
        """Return whether the plan gives the information, which converts a bare z to an effect."""
        return bool(self.planned) or trial.events is not None or self.keys.is_complete(self.plan)

    def with_implied_data(self, trial: Trial) -> Self:
        """Return the interim analysis with `z_interim` replaced by the observed data it implies.

        It is returned unchanged if no data follow from its z. The data are NaN in scenarios whose
        z is impossible.
        """
        if self.used_z is None:
            return self
        basis, now, z = self.basis, self.now(trial), self.used_z
        if isinstance(basis, Counted) and not self.knows_levels:
            return self
        if self.standard_error is not None:
            rebuilt = self.at_effect(z * self.standard_error, trial)
        elif isinstance(basis, Counted):
            rebuilt = _counts_with_z(basis, now, z, is_binary=self.is_binary)
        elif (df := ask(basis, OwnStatistic.error_df, now)) is not None:
            t = np.sign(z) * dk.t_critical(ndtr(-np.abs(z)), df)
            distance = t / np.sqrt(basis.information(now))
            rebuilt = self.keys.with_effect_near(basis, trial.null, distance)
        else:
            return self
        effects = (key + OBSERVED for key in self.keys.with_roles("effect"))
        unused: dict[str, Any] = dict.fromkeys(["z_interim", *effects])
        return attrs.evolve(self, **unused, rebuilt=rebuilt)


def has_planned_precision_gain(trial: Trial) -> Array:
    """Return where some design reduces the variance, even if another raises it by more."""
    factors = [1 - each.r_squared for each in trial.sample.covariates]
    factors += [trial.variance_factor, *(group.variance for group in trial.sample.groups)]
    return np.min(np.broadcast_arrays(*factors), axis=0) < 1 - 1e-12


def corrected_statistic(counts: Counted, trial: Trial) -> Array:
    """Return the z of observed counts. A continuity correction shrinks it toward 0, not past it."""
    up, down = (counts.statistic(trial.but(side=x)) for x in np.array([1, -1]))
    return np.maximum(up, 0) + np.minimum(down, 0)


def _counts_with_z(planned: Counted, now: Trial, z: Array, *, is_binary: bool) -> Counted:
    """Return the endpoint with its first proportion or rate moved until its statistic is z."""
    first, *others = planned.shares()
    of_one_group = not np.any(now.n2 > 0)
    most: Numbers = np.inf
    if is_binary:
        most = 1 - sum(others) if of_one_group else 1
    toward = now.but(side=np.where(z < 0, -1, 1))

    def excess(move: Array) -> Array:
        """Return the statistic less z, with the first share moved by this much."""
        share = np.where((first + move >= 0) & (first + move <= most), first + move, np.nan)
        return planned.with_shares([share, *others]).statistic(toward) - z

    step = np.sqrt(planned.share_covariance()[0][0] / now.n1)
    scale = np.broadcast_arrays(step * (1 + np.abs(z)), now.null)[0]
    return planned.with_shares([first + nearest_root(excess, scale), *others])
