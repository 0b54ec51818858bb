"""The chance of final success given an interim look, and re-estimation of the size."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.interim.keys import PLANNED, SEEN, EndpointKeys
from designkit_plugins.interim.reestimation import least_promising

_ASSUMPTIONS = {
    "planned": "the planned effect",
    "trend": "the trend so far",
    "no-effect": "the null hypothesis",
    "predictive": "an effect drawn from its posterior under a flat prior",
}
_REESTIMATIONS = {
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
_ENDPOINT_HELP = "test whose keys give the planned effect and the final size"


class _Look(NamedTuple):
    z: Array
    seen: Array  # information so far
    final: Array
    planned: Array  # the information that the final test's weights assume


@attrs.frozen
class ConditionalPower:
    """The chance of final success, given an interim look at another test."""

    name = "conditional-power"

    endpoint: str = dk.choice(_ENDPOINT_HELP, default="z-mean")

    @classmethod
    def specialise(cls, given: Mapping[str, Any]) -> type:
        return _for_endpoint(dk.find_test(given["endpoint"], "endpoint"))


@attrs.frozen(slots=False)
class _AtInterim:
    """What every endpoint's class does. Its keys are added by `_for_endpoint`."""

    name = ConditionalPower.name
    keys: ClassVar[EndpointKeys]

    endpoint: str = dk.choice(_ENDPOINT_HELP, default="z-mean")
    z_interim: Array = dk.number("interim z, signed like the effect", role="effect", example=1.2)
    assume: str = "trend"
    reestimation: str | None = None
    max_increase: Array = None
    solved: str = "power"

    def _given(self, keys: Any, suffix: str = "") -> dict[str, Array]:
        values = {key: getattr(self, key + suffix) for key in keys}
        return {key: value for key, value in values.items() if value is not None}

    def _planned_test(self) -> Any:
        values = self._given(self.keys.parameters)
        return self.keys.build(values)[0] if self._given(self.keys.having("effect")) else None

    def _observed_test(self) -> tuple[Any, list[str]]:
        seen = self._given(self.keys.having("effect", "baseline"), SEEN)
        rest = [key for key in self.keys.parameters if key not in self.keys.having("effect")]
        return self.keys.build(self._given(rest) | seen) if seen else (None, [])

    def _basis(self) -> Any:
        """The endpoint that information comes from: as planned, as observed, or a stand-in."""
        given = self._given(self.keys.parameters)
        return self._planned_test() or self._observed_test()[0] or self.keys.build(given)[0]

    def effect(self) -> dk.Effect:
        planned, observed = self._planned_test(), self._observed_test()[0]
        solving_plan = self.solved in self.keys.parameters
        effect = _effect(self._basis() if solving_plan or observed is None else observed)
        if planned is None:
            return effect if observed else attrs.evolve(effect, value=np.nan)
        toward = np.nan_to_num(np.sign(_effect(planned).distance_from(effect.null)))
        side = effect.usual_side if solving_plan else np.where(toward, toward, effect.usual_side)
        return attrs.evolve(effect, usual_side=side)

    def with_effect(self, value: float) -> "_AtInterim":
        """Under the null, the data to come have no effect; those already seen stay as they are."""
        return attrs.evolve(self, assume="no-effect")

    def event_chances(self) -> Any:
        chances = getattr(self._planned_test(), "event_chances", None)
        return chances and chances()

    def _earlier(self, suffix: str, trial: Trial) -> Trial | None:
        """The trial at its interim size, or at its first planned size."""
        given = self._given(self.keys.size_keys, suffix)
        if not given:
            return None
        sizes = self.keys.sizes.resolve(given | {"ratio": trial.nominal_ratio}, None)
        return attrs.evolve(trial, **sizes, units1=sizes["n1"], units2=sizes.get("n2", 0.0))

    def _look(self, trial: Trial) -> _Look:
        basis, now = self._basis(), self._earlier(SEEN, trial)
        z = self.z_interim
        if z is None:
            observed = self._observed_test()[0]
            z = _effect(observed).distance_from(trial.null) * np.sqrt(observed.information(now))
        weighted_by = None if self.reestimation == "unweighted" else self._earlier(PLANNED, trial)
        return _Look(z, *(basis.information(each) for each in (now, trial, weighted_by or trial)))

    def interim(self, trial: Trial) -> tuple[Array, Array]:
        look = self._look(trial)
        return look.z, look.seen / look.planned

    def _theta(self, assume: str, look: _Look, trial: Trial) -> Array:
        """The effect from here on, measured from the null."""
        if assume == "planned":
            return _effect(self._planned_test()).distance_from(trial.null)
        return 0.0 if assume == "no-effect" else look.z / np.sqrt(look.seen)

    def _chance(self, assume: str, look: _Look, trial: Trial) -> Array:
        fraction = look.seen / look.planned
        shift = self._theta(assume, look, trial) * np.sqrt(look.final - look.seen)
        spread = np.sqrt(look.final / look.seen) if assume == "predictive" else 1.0
        if trial.stopping_rule is not None:
            return trial.stopping_rule(look.z, fraction, shift, spread)
        ahead = look.z * np.sqrt(fraction / (1 - fraction)) + shift
        hurdle = trial.critical_z / np.sqrt(1 - fraction)
        return trial.power_from_tails(lambda sign, _: ndtr((sign * ahead - hurdle) / spread))

    def power(self, trial: Trial) -> Array:
        return self._chance(self.assume, self._look(trial), trial)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """One-sided, the probit of conditional power is linear in z."""
        if trial.two_sided or key != "z_interim":
            return None
        at_zero = self._look(trial)._replace(z=0.0)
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
        """The zone, and its lower edge."""
        planned = self._earlier(PLANNED, trial)
        assert planned is not None
        look = self._look(planned)
        cap = np.inf if self.max_increase is None else self.max_increase
        least = least_promising(look.seen / look.planned, trial.critical_z, trial.target, cap)
        chance = self._chance("trend", look, planned)
        zone = np.where(chance < least, "unfavourable", "promising")
        return np.where(chance >= trial.target, "favourable", zone), least

    def size_limits(self, trial: Trial) -> tuple[Array, Array]:
        planned = self._earlier(PLANNED, trial)
        assert planned is not None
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
        basis = self._basis()
        text = "conditional power rests on normal theory, so an exact method has none. Use another."
        yield dk.Notice(bool(getattr(basis, "sawtoothed", False)), text, "method")
        tests = [test for test in (self._planned_test(), self._observed_test()[0]) if test]
        unsigned = any(_effect(test).unsigned for test in tests)
        yield dk.Notice(unsigned, "conditional power needs signed effects, planned and observed.")
        text = "no planned effect is given. Add one, or assume trend, no-effect or predictive."
        yield dk.Notice(self.assume == "planned" and self._planned_test() is None, text, "assume")
        text = "the allocation was settled before the interim look. Give it as a number."
        yield dk.Notice(trial.optimal, text, "ratio")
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
        for test in tests:
            if hasattr(test, "errors"):
                yield from test.errors(trial)

    def _size_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        keys, groups = self.keys.size_keys, set(self.keys.sizes.groups)
        for suffix in (SEEN, PLANNED):
            given = self._given(keys, suffix)
            text = f"{' and '.join(key + suffix for key in given)} cannot be given together."
            yield dk.Notice(len(given) > 1 and set(given) != groups, text)
        now, planned = self._earlier(SEEN, trial), self._earlier(PLANNED, trial)
        yield dk.Notice(
            now is None, f"the size at the interim look is missing. Add {keys[0]}{SEEN}."
        )
        text = f"to re-estimate the size, give the one first planned, as {keys[0]}{PLANNED}."
        yield dk.Notice(planned is None and self._is_resizing(), text)
        assert now is not None
        key = next(iter(self._given(keys, SEEN))) + SEEN
        if groups and now.events is None:
            yield dk.Notice(np.minimum(now.n1, now.n2) < 1, "this leaves a group empty.", key)
        for later, which in ((trial, "final"), (planned, "planned")):
            if later is not None:
                late = now.size >= later.size
                if now.events is None:
                    late = late | (now.n1 > later.n1) | (now.n2 > later.n2)
                text = f"the interim look is at or past the {which} size."
                yield dk.Notice(late, f"{text} Give a smaller interim size.", key)
        if planned is not None and groups and self._is_resizing():
            off = np.abs(planned.n1 - trial.nominal_ratio * planned.n2)
            text = "the planned groups are not in this ratio. Give ratio: {ratio:.6g}."
            wrong = off > np.maximum(trial.nominal_ratio, 1) + 1e-9
            yield dk.Notice(wrong, text, "ratio", {"ratio": planned.ratio})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "Conditional power uses normal theory, though the final test is a t test."
        yield dk.Notice(bool(getattr(self._basis(), "t_based", False)), text, doubt=True)
        text = "Unweighted re-estimation can inflate alpha. Weighted and promising-zone keep it."
        yield dk.Notice(self.reestimation == "unweighted", text)
        seen = set(self._given(self.keys.having("effect", "baseline"), SEEN))
        for key in set(self._observed_test()[1]) & set(self.keys.having("baseline")) - seen:
            text = f"{key}{SEEN} is not given, so the planned {key} stands in for it."
            yield dk.Notice(self.keys.needs_baseline(seen), text)
        planned, observed = self._planned_test(), self._observed_test()[0]
        if planned and not observed and self.assume == "trend":
            theta = self._theta("trend", self._look(trial), trial)
            observed = self.keys.near(planned, _effect(planned).at_distance(trial.null, theta))
        if planned and observed:
            share = observed.information(trial) / planned.information(trial)
            text = (
                "Information is taken at the planned values; at the observed ones it is "
                "{share:.0%} of that. Check with designkit verify."
            )
            yield dk.Notice(np.abs(np.log(share)) > 0.2, text, values={"share": share}, doubt=True)
        if self._is_resizing():
            chance = self.power(trial)
            short = chance < trial.target - 1e-12
            if self.reestimation == "promising-zone":
                short = short & (self._zone(trial)[0] == "promising")
            text = "The cap keeps the target out of reach: conditional power is {chance:.4g} there."
            yield dk.Notice(short, text, values={"chance": chance})

    def outputs(self, trial: Trial) -> dict[str, Array]:
        look = self._look(trial)
        possible = [each for each in _ASSUMPTIONS if each != "planned" or self._planned_test()]
        found = {f"power_{a.replace('-', '_')}": self._chance(a, look, trial) for a in possible}
        planned = self._basis().information(self._earlier(PLANNED, trial) or trial)
        found |= {"z_interim": look.z, "information_fraction": look.seen / planned}
        if self.reestimation == "promising-zone":
            found["zone"], found["cp_min"] = self._zone(trial)
        return found

    def words(self, trial: Trial) -> dk.Words:
        basis = self._basis()
        inner = basis.words(trial) if hasattr(basis, "words") else dk.Words(f"{basis.name} test")
        details, reference = _REESTIMATIONS.get(self.reestimation or "", ("", ""))
        return dk.Words(
            inner.name,
            f"normal theory, with the data to come following {_ASSUMPTIONS[self.assume]}",
            details,
            tuple(filter(None, (_CHENG, reference))),
            subjects=inner.subjects,
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        z = self.simulate_onward(trial, np.ones(1), rng, runs)[:, 0]
        return trial.rejects_z(lambda _: z)

    def simulate_onward(self, trial: Trial, timing: Array, rng: Generator, runs: int) -> Array:
        """The whole study's z at these later fractions of the information, as (runs, looks)."""
        look = self._look(trial)
        fraction = look.seen / look.planned
        shares = (timing - fraction) / (1 - fraction)
        fresh = self._simulate_rest(look, trial, shares, rng, runs)
        return (look.z * np.sqrt(fraction) + fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)

    def _simulate_rest(
        self, look: _Look, trial: Trial, shares: Array, rng: Generator, runs: int
    ) -> Array:
        """The z of the new data alone: from subjects, where enough is known to draw them."""
        theta = self._theta(self.assume, look, trial)
        known = self._planned_test() or self._observed_test()[0]
        if hasattr(known, "simulate_looks") and self.assume != "predictive":
            truth = dk.with_effect(known, _effect(known).at_distance(trial.null, theta))
            if truth is not None:
                # The final allocation, and as many subjects as add the information that is left.
                rest = trial.scaled(1 - look.seen / look.final)
                if rest.events is not None:
                    events = {"events": rest.events, "ratio": rest.ratio}
                    rest = attrs.evolve(rest, **self.keys.sizes.resolve(events, truth))
                return truth.simulate_looks([*map(rest.scaled, shares)], rng, runs)(trial.null)
        if self.assume == "predictive":
            theta = rng.normal(theta, 1 / np.sqrt(look.seen), (runs, 1))
        information = shares * (look.final - look.seen)
        steps = np.diff(information, prepend=0)
        scores = rng.normal(theta * steps, np.sqrt(steps), (runs, steps.size))
        return np.cumsum(scores, axis=1) / np.sqrt(information)


def _effect(test: Any) -> dk.Effect:
    effect = dk.effect_of(test)
    if effect is None:
        raise dk.InvalidInputError(
            f"{test.name} declares no effect, which is needed here.", "endpoint"
        )
    return effect


@cache
def _for_endpoint(endpoint: Any) -> type:
    if not hasattr(endpoint, "information"):
        raise dk.InvalidInputError(
            f"{endpoint.name} gives no effect and information, which conditional power needs.",
            "endpoint",
        )
    keys = EndpointKeys.of(endpoint)
    replanned = {key + PLANNED: True for key in keys.size_keys}

    def usual_assumption(given: Mapping[str, Any]) -> str:
        has_plan = any(key in given for key in keys.having("effect"))
        return "planned" if has_plan and given.get("reestimation") != "promising-zone" else "trend"

    fields = keys.fields() | {
        "assume": dk.choice(
            "effect from here on; planned is the default where one is given",
            *_ASSUMPTIONS,
            default=usual_assumption,
        ),
        "reestimation": dk.choice(
            "rule for a changed size", *_REESTIMATIONS, default=lambda _: "weighted", when=replanned
        ),
        "max_increase": dk.number(
            "maximum size factor: the cap, as a multiple of the planned size",
            at_least=1,
            optional=True,
            example=2,
            when=replanned,
        ),
    }
    sided = ("two-sided", "greater", "less")
    body = {
        "__doc__": ConditionalPower.__doc__,
        "keys": keys,
        "sizes": keys.sizes,
        "forms": keys.combined_forms(),
        "margins": getattr(endpoint, "margins", False) is True,
        "alternatives": tuple(a for a in getattr(endpoint, "alternatives", sided) if a in sided),
        "example": {
            "endpoint": endpoint.name,
            keys.size_keys[0] + SEEN: 50,
            keys.size_keys[0]: 120,
        },
    }
    return attrs.make_class("AtInterim", fields, bases=(_AtInterim,), class_body=body, frozen=True)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [ConditionalPower]
