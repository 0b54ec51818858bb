"""An endpoint as planned and as observed, from the keys of an interim analysis."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.keys import SE, SEEN, SPLIT, EndpointKeys

NAME = "conditional-power"
ENDPOINT_HELP = "test whose keys give the planned effect and the final size"


def effect_of(test: Any) -> dk.Effect:
    effect = dk.effect_of(test)
    if effect is None:
        text = f"{test.name} declares no effect, which is needed here."
        raise dk.InvalidInputError(text, "endpoint")
    return effect


@attrs.frozen(slots=False)
class Endpoint(protocols.Estimates, protocols.Calendar):
    """The keys that depend on the endpoint are added for each."""

    name = NAME
    keys: ClassVar[EndpointKeys]

    endpoint: str = dk.choice(ENDPOINT_HELP, default="z-mean")
    z_interim: Array = dk.number(
        "interim z, signed like the effect", role="effect", example=1.2, observed=True
    )
    margin: Array | None = None
    solved: str = "power"
    rebuilt: Any = None  # the endpoint as observed, where that was worked out from a z

    def given(self, keys: Iterable[str], suffix: str = "") -> dict[str, Array]:
        values = {key: getattr(self, key + suffix) for key in keys}
        return {key: value for key, value in values.items() if value is not None}

    @property
    def standard_error(self) -> Array | None:
        return getattr(self, SE) if self.keys.takes_se else None

    @property
    def events_by_group(self) -> list[Array]:
        return list(self.given(SPLIT).values()) if self.keys.takes_split else []

    @cached_property
    def seen_spreads(self) -> dict[str, Array]:
        return self.given(self.keys.spreads, SEEN)

    @cached_property
    def seen_effects(self) -> dict[str, Array]:
        return self.given(self.keys.having("effect", "baseline"), SEEN)

    @cached_property
    def plan(self) -> dict[str, Array]:
        """The planned keys. An observed SD replaces a planned one, for the data to come too."""
        replaced = self.keys.spreads if self.seen_spreads else ()
        return self.given(k for k in self.keys.parameters if k not in replaced) | self.seen_spreads

    def _built(self, values: dict[str, Any]) -> tuple[Any, list[str]]:
        has_se = self.standard_error is not None
        return self.keys.build(values | {"margin": self.margin}, in_units=has_se)

    @cached_property
    def planned(self) -> Any:
        return self._built(self.plan)[0] if self.given(self.keys.having("effect")) else None

    @cached_property
    def _observation(self) -> tuple[Any, list[str]]:
        if not self.seen_effects:
            return self.rebuilt, []
        rest = {k: x for k, x in self.plan.items() if k not in self.keys.having("effect")}
        test, form = self._built(rest | self.seen_effects)
        return test.like(self.planned) if self.planned and isinstance(test, Counted) else test, form

    @property
    def observed(self) -> Any:
        return self._observation[0]

    @property
    def observed_form(self) -> list[str]:
        return self._observation[1]

    @property
    def has_data(self) -> bool:
        """Whether z is the observed endpoint's own statistic, and not from a standard error."""
        return self.observed is not None and self.standard_error is None

    @cached_property
    def is_described(self) -> bool:
        """Whether an effect was observed, and no key of its endpoint is a mere example."""
        given = self.plan.keys() | self.seen_effects.keys()
        return self.observed is not None and given >= {*self.observed_form}

    @cached_property
    def basis(self) -> Any:
        """The endpoint that information comes from: as planned, as observed, or a stand-in."""
        return self.planned or (self.observed if self.is_described else self._built(self.plan)[0])

    @property
    def is_exact(self) -> bool:
        return bool(dk.abilities(self.basis).sawtoothed(self.basis))

    def effect(self) -> dk.Effect:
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
        return self.planned and dk.abilities(self.planned).event_chances(self.planned)

    def earlier(self, suffix: str, trial: Trial) -> Trial | None:
        """The trial at its interim size, or at its first planned size, as the test sees it."""
        given = self.given(self.keys.size_keys, suffix)
        if suffix == SEEN and self.events_by_group:
            given = {"events": np.add(*self.events_by_group)}
        if not given:
            return None
        real = self.keys.sizes.sample(given | {"ratio": trial.nominal_ratio}, None)
        real = real._replace(nominal_ratio=trial.nominal_ratio, covariate_count=trial.covariates)
        return trial.but(sample=real).with_variance(trial.variance_factor)

    def now(self, trial: Trial) -> Trial:
        found = self.earlier(SEEN, trial)
        assert found is not None, "a scenario without it is refused"
        return found

    def split(self, trial: Trial) -> Split | None:
        if not self.events_by_group:
            return None
        first, second = self.events_by_group
        return Split(first, first + second, trial.nominal_ratio, trial.null)

    def count_so_far(self, trial: Trial) -> Array | None:
        """For an exact test: the events in group 1, or the subjects with the outcome."""
        if self.events_by_group:
            return self.events_by_group[0]
        if self.has_data and self.is_described and isinstance(self.observed, Counted):
            return self.observed.shares()[0] * self.now(trial).n
        return None

    def z_so_far(self, trial: Trial) -> Array:
        """The endpoint's own statistic, with its method and margin, or the one that was given."""
        if self.z_interim is not None:
            return self.z_interim
        if split := self.split(trial):
            return split.z
        now, effect = self.now(trial), effect_of(self.observed)
        if self.standard_error is not None:
            return effect.distance_from(trial.null) / self.standard_error
        if isinstance(self.observed, Counted):
            return statistic_of(self.observed, now)
        own = ask(self.observed, OwnStatistic.observed_statistic, now, effect.value)
        plain = effect.distance_from(trial.null) * np.sqrt(self.observed.information(now))
        return plain if own is None else own

    def df_so_far(self, trial: Trial) -> Array | None:
        """The degrees of freedom, where the statistic so far is a t."""
        return ask(self.observed, OwnStatistic.error_df, self.now(trial)) if self.has_data else None


def statistic_of(counts: Counted, trial: Trial) -> Array:
    """A continuity correction brings the statistic toward 0, and not past it."""
    up, down = (counts.statistic(trial.but(side=x)) for x in np.array([1, -1]))
    return np.maximum(up, 0) + np.minimum(down, 0)
