"""An endpoint as planned and as observed, from the keys of an interim analysis."""

from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.keys import SEEN, EndpointKeys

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

    def _given(self, keys: Any, suffix: str = "") -> dict[str, Array]:
        values = {key: getattr(self, key + suffix) for key in keys}
        return {key: value for key, value in values.items() if value is not None}

    def _built(self, values: dict[str, Any]) -> tuple[Any, list[str]]:
        return self.keys.build(values | {"margin": self.margin})

    @cached_property
    def planned(self) -> Any:
        has_effect = self._given(self.keys.having("effect"))
        return self._built(self._given(self.keys.parameters))[0] if has_effect else None

    @cached_property
    def _observation(self) -> tuple[Any, list[str]]:
        seen = self._given(self.keys.having("effect", "baseline"), SEEN)
        rest = [key for key in self.keys.parameters if key not in self.keys.having("effect")]
        test, form = self._built(self._given(rest) | seen) if seen else (None, [])
        return test.like(self.planned) if self.planned and isinstance(test, Counted) else test, form

    @property
    def observed(self) -> Any:
        return self._observation[0]

    @cached_property
    def basis(self) -> Any:
        """The endpoint that information comes from: as planned, as observed, or a stand-in."""
        return self.planned or self.observed or self._built(self._given(self.keys.parameters))[0]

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
        given = self._given(self.keys.size_keys, suffix)
        if not given:
            return None
        real = self.keys.sizes.sample(given | {"ratio": trial.nominal_ratio}, None)
        real = real._replace(nominal_ratio=trial.nominal_ratio, covariate_count=trial.covariates)
        return trial.but(sample=real).with_variance(trial.variance_factor)

    def now(self, trial: Trial) -> Trial:
        found = self.earlier(SEEN, trial)
        assert found is not None, "a scenario without it is refused"
        return found

    def z_so_far(self, trial: Trial) -> Array:
        """The endpoint's own statistic, with its method and margin."""
        if self.z_interim is not None:
            return self.z_interim
        now, effect = self.now(trial), effect_of(self.observed)
        if not isinstance(self.observed, Counted):
            own = ask(self.observed, OwnStatistic.observed_statistic, now, effect.value)
            plain = effect.distance_from(trial.null) * np.sqrt(self.observed.information(now))
            return plain if own is None else own
        # A continuity correction brings the statistic toward 0, and not past it.
        up, down = (self.observed.statistic(now.but(side=x)) for x in np.array([1, -1]))
        return np.maximum(up, 0) + np.minimum(down, 0)
