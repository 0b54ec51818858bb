"""The width of a two-sided confidence interval."""

from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common.protocols import Estimand, OwnStatistic, ask

_KUPPER = (
    "Kupper LL, Hafner KB (1989). How appropriate are popular sample size formulas? "
    "Am Stat 43, 101-105."
)


class _OneMean(Protocol):
    def estimated_mean(self) -> Array | None:
        """Return the true value of the one mean that an interval estimates, or NaN if not given."""
        return None


def _single_proportion(test: dk.Test) -> Array | None:
    """Return the true value of the one proportion that a test estimates; None for other tests."""
    abilities, effect = dk.abilities(test), dk.effect_of(test)
    is_single = isinstance(abilities.sizes, dk.OneGroup) and not abilities.within_subjects(test)
    if effect is None or effect.ratio or abilities.outcome_kind != "binary" or not is_single:
        return None
    return effect.value + (effect.absolute[1] if effect.absolute else 0)


def _expected_limits(effect: dk.Effect, estimate: float, limits: tuple[float, float]) -> list[str]:
    """Format an estimate and its limits, with enough decimals to show the interval's width."""
    scale, sign = 1, ""
    if effect.of_shares:
        scale, sign = 100, "%"
    lower, upper = (scale * x for x in limits)
    width = min(upper - lower, lower) if effect.ratio else upper - lower
    decimals = max(1 if sign else 2, 1 - int(np.floor(np.log10(width))))
    is_round = np.isclose(estimate, float(f"{estimate:.4g}"), rtol=1e-9)  # as a given value is
    value = dk.Answer.figure(scale * estimate, 4 if is_round else 3)
    return [f"{value}{sign}", *(f"{x:.{decimals}f}{sign}" for x in (lower, upper))]


@attrs.frozen
class HalfWidth(
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """Precision: half of the width of a confidence interval, by the key half_width."""

    name = "precision"
    search_terms = ("margin of error, confidence interval, half-width, estimation",)
    gives_way = True
    aim = dk.Aim(
        "half_width",
        "half-width, of the confidence interval",
        above=0,
        falls=True,
        unit="outcome",
        example=2,
    )
    needs = (dk.Need.LARGE_SAMPLE, dk.Need.WHOLE_STUDY)
    is_for_ratios: ClassVar[bool] = False
    precision_phrase: ClassVar[str] = "to within {achieved}"

    confidence: Array = dk.number("confidence level", above=0, below=1, default=0.95, unit="share")
    width_probability: Array = dk.number(
        "chance that a t interval is narrow enough; by default, the SD is taken as assumed",
        above=0,
        below=1,
        optional=True,
        unit="share",
        example=0.9,
    )

    def analysed(self, test: dk.Test, trial: Trial) -> Trial:
        """Return the trial with alpha set by the confidence level."""
        return trial.but(alpha=1 - self.confidence)

    def _half_width(self, test: dk.Test, seen: Trial) -> Array:
        """Return half of the confidence interval's width; on the log scale for a ratio."""
        abilities, df = dk.abilities(test), ask(test, OwnStatistic.error_df, seen)
        if abilities.interval_limits:
            lower, upper = abilities.interval_limits(test, seen)
            half_width = (np.log(upper / lower) if self.is_for_ratios else upper - lower) / 2
        else:
            assert abilities.information is not None
            critical = seen.critical_z if df is None else dk.t_critical(seen.tail_alpha, df)
            half_width = critical / np.sqrt(abilities.information(test, seen))
        if df is None or self.width_probability is None:
            return half_width
        return half_width * np.sqrt(chdtri(df, 1 - self.width_probability) / df)

    def _measure(self, test: dk.Test, half_width: Numbers) -> Array:
        """Convert a half-width from the test's scale to that of the aim's key; here, unchanged."""
        return np.asarray(half_width)[()]

    def achieved(self, test: dk.Test, trial: Trial) -> Array:
        """Return the half-width, error factor or relative half-width at the trial's size."""
        return self._measure(test, self._half_width(test, trial.seen))

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a test with no interval, or an aim's key that does not suit the effect's scale.

        `width_probability` is refused too, unless the interval is a t interval.
        """
        abilities, effect, key = dk.abilities(test), dk.effect_of(test), self.aim.key
        text = f"{abilities.name} gives no information on one estimate, so it has no interval."
        has_interval = abilities.information or abilities.interval_limits
        yield dk.Notice(effect is None or not has_interval, text, key)
        assert effect is not None
        other = "error_factor" if effect.ratio else "half_width"
        text = f"the {effect.label} is {'a' if effect.ratio else 'no'} ratio. Write {other}."
        if "scale" in abilities.parameters:
            text += " Or choose its scale with scale."
        yield dk.Notice(effect.ratio != self.is_for_ratios, text, key)
        if self.width_probability is not None:
            text = "this is for a t interval, whose width depends on the sample SD. Drop it."
            df = ask(test, OwnStatistic.error_df, trial.seen)
            yield dk.Notice(df is None, text, "width_probability")

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a proportion's half-width was probably meant as a percentage, or a share."""
        width = trial.target
        if width is None or self.is_for_ratios or dk.abilities(test).outcome_kind != "binary":
            return
        text = "{Key_of half_width} {width:g} is as wide as a proportion can range."
        remedy = "For {width:g} percentage points, write {width:g}%."
        yield dk.Notice(width >= 0.5, text, values={"width": width}, kind="check", remedy=remedy)
        if (p := _single_proportion(test)) is not None:
            text = (
                "{Key_of half_width} {width:g} is more than the distance from the proportion, "
                "{p:.4g}, to {end:g}."
            )
            remedy = (
                "If it is a share of the proportion, write {key relative_half_width} in its place."
            )
            room = np.minimum(p, 1 - p)
            too_wide = (width > room + 1e-12) & (room > 0) & (width < 1)
            values = {"width": width, "p": p, "end": np.round(p)}
            yield dk.Notice(too_wide, text, values=values, kind="check", remedy=remedy)

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's description of the confidence interval, and of how it is sized."""
        abilities, effect = dk.abilities(test), dk.effect_of(test)
        own = abilities.words(test, trial.seen) if abilities.interval_limits else None
        assert effect is not None
        by_t = ask(test, OwnStatistic.error_df, trial.seen) is not None
        method = "the t distribution, at the assumed SD" if by_t else "the normal approximation"
        details = notes = ""
        if self.is_for_ratios:
            notes = "The limits are the estimate divided and multiplied by the error factor."
        references = own.references if own else ()
        if self.width_probability is not None:
            chance = f"{100 * self.width_probability:g}%"
            method, references = "the t distribution", (_KUPPER,)
            details = (
                f"Allowing for error in the sample SD, the chance of that precision is {chance}."
            )
        if effect.absolute:
            label = effect.absolute[0]
        else:
            label = ask(test, Estimand.estimand) or effect.label
        name, method = (own.name, own.method) if own else ("confidence interval", method)
        name = name if "confidence" in name else name.replace("interval", "confidence interval")
        interval = f"{100 * self.confidence:g}% {name}"
        label = "{proportion}" if label == "proportion" else label
        return dk.Words(
            f"two-sided {interval} for the {label}",
            method,
            details,
            references,
            stated=("width_probability",),
            notes=notes,
            claim=self._claim(test, trial, label, interval),
        )

    def _limits(self, test: dk.Test, trial: Trial) -> tuple[float, float] | None:
        """Return the limits that the analysis is expected to give, or None if they are unknown."""
        abilities, effect = dk.abilities(test), dk.effect_of(test)
        outputs = abilities.outputs(test, trial.seen) or {}
        if "interval_lower" in outputs:
            lower, upper = outputs["interval_lower"], outputs["interval_upper"]
        elif effect is not None and effect.ratio:
            factor = np.exp(self._half_width(test, trial.seen))
            lower, upper = effect.value / factor, effect.value * factor
        else:
            return None
        return (float(lower), float(upper)) if 0 < upper - lower < np.inf else None

    def _claim(self, test: dk.Test, trial: Trial, label: str, interval: str) -> str:
        """Return the protocol's claim: the expected limits if asymmetric, else the precision."""
        abilities, effect = dk.abilities(test), dk.effect_of(test)
        assert effect is not None
        limits, phrase = self._limits(test, trial), self.precision_phrase
        estimate = float(effect.value + (effect.absolute[1] if effect.absolute else 0))
        measure = f"{'an' if self.is_for_ratios else 'a'} {self.aim.label} of {{achieved}}"
        if limits and np.isfinite(estimate):
            if not np.isclose(estimate - limits[0], limits[1] - estimate, rtol=1e-3, atol=0):
                value, lower, upper = _expected_limits(effect, estimate, limits)
                return (
                    f"If the {label}{{for_outcome}} is {value}, its {interval} will run from about "
                    f"{lower} to {upper} ({measure})."
                )
        elif abilities.interval_limits:  # the formula may be symmetric where the analysis is not
            phrase = f"with {measure}"
        is_own_key = _single_proportion(test) is not None and "p" in abilities.parameters
        estimand = (
            f"a {label} of {{value p}}{{for_outcome}}"
            if is_own_key
            else f"the {label}{{for_outcome}}"
        )
        return f"estimate {estimand} {phrase} ({interval})"

    def judge_estimates(
        self,
        test: dk.Test,
        trial: Trial,
        error: Array,
        standard_error: Array,
        df: Numbers | None,
        allowance: float,
    ) -> dict[str, Any]:
        """Return the simulated width and coverage, and whether they agree with the formula.

        ``error`` is each simulated estimate less the truth. Beyond Monte Carlo error, the coverage
        may fall short by ``allowance``, and the width be off by three times that share.
        """
        tail = float(trial.seen.tail_alpha)
        half_widths = -standard_error * (ndtri(tail) if df is None else stdtrit(df, tail))
        coverage, runs = np.mean(np.abs(error) <= half_widths), error.size
        typical, typical_se = np.sqrt(np.mean(half_widths**2)), np.std(half_widths) / np.sqrt(runs)
        if self.width_probability is not None:
            typical, typical_se = np.quantile(half_widths, self.width_probability), 2 * typical_se
        width_tolerance = 3 * allowance + 9 * np.std(half_widths) / typical / np.sqrt(runs)
        differs = abs(typical / self._half_width(test, trial.seen) - 1) > width_tolerance
        differs |= coverage < 1 - 2 * tail - allowance - 4.3 * np.sqrt(2 * tail / runs)
        measure = self._measure(test, typical)
        slope = measure if self.is_for_ratios else measure / typical
        return {
            f"simulated_{self.aim.key}": float(measure),
            f"simulated_{self.aim.key}_se": float(slope * typical_se),
            "simulated_coverage": float(coverage),
            "simulated_coverage_se": float(np.sqrt(coverage * (1 - coverage) / runs)),
            "verdict": "differs" if differs else "agrees",
        }


@attrs.frozen
class ErrorFactor(HalfWidth):
    """Precision of a ratio: the factor to either limit, by the key error_factor."""

    name = "ratio-precision"
    search_terms = ("error factor, confidence interval",)
    aim = dk.Aim(
        "error_factor",
        "error factor: the interval runs from the estimate over it to the estimate times it",
        above=1,
        falls=True,
        example=1.3,
    )
    is_for_ratios: ClassVar[bool] = True
    precision_phrase: ClassVar[str] = "to within a factor of {achieved}"

    def _measure(self, test: dk.Test, half_width: Numbers) -> Array:
        """Convert a half-width on the log scale to the error factor."""
        return np.exp(half_width)


def _true_value(test: dk.Test) -> Array | None:
    """Return the one proportion or mean that a test estimates; None for other tests."""
    p = _single_proportion(test)
    return ask(test, _OneMean.estimated_mean) if p is None else p


@attrs.frozen
class RelativeHalfWidth(HalfWidth):
    """Relative precision of a proportion or a mean, by the key relative_half_width."""

    name = "relative-precision"
    search_terms = ("relative precision, relative error, relative margin of error",)
    aim = dk.Aim(
        "relative_half_width",
        "relative half-width: the half-width as a share of the proportion or the mean",
        above=0,
        falls=True,
        unit="share",
        example=0.2,
    )
    precision_phrase: ClassVar[str] = "with a relative half-width of {achieved}"

    def _measure(self, test: dk.Test, half_width: Numbers) -> Array:
        """Return the half-width divided by the absolute value of the true proportion or mean."""
        return half_width / np.abs(np.asarray(_true_value(test)))

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse as `HalfWidth` does, and a test with no known, nonzero proportion or mean."""
        effect, key, value = dk.effect_of(test), self.aim.key, _true_value(test)
        other = "error_factor" if effect and effect.ratio else "half_width"
        text = f"this is for one proportion or one mean. Write {other}."
        yield dk.Notice(value is None, text, key)
        assert value is not None
        yield from super().errors(test, trial)
        yield dk.Notice(value == 0, "a share of 0 is no width. Write half_width.", key)
        if trial.solved in ("p", "mu", "mu0", "delta", "effect_size"):
            yield dk.Notice(value < 0, "a mean that is solved for is sought above 0.", key)
        else:
            text = (
                "this is a share of the mean. Add {key mu}, or for a mean difference {key delta}."
            )
            yield dk.Notice(np.isnan(value), text, key)

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where the relative half-width is 1 or more, and so probably a percentage."""
        if (share := trial.target) is not None:
            text = "A relative half-width of {share:g} is as large as the value that is estimated."
            remedy = "For {share:g} percent, write {share:g}%."
            yield dk.Notice(share >= 1, text, values={"share": share}, kind="check", remedy=remedy)

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the absolute half-width, in the units of the proportion or the mean."""
        return {"half_width": self._half_width(test, trial.seen)}

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the interval's description, with a note that defines the relative half-width."""
        words = super().words(test, trial)
        notes = "The relative half-width is the half-width divided by the assumed value."
        return attrs.evolve(words, notes=notes)


@dk.hookimpl
def designkit_aims() -> list[type]:
    return [HalfWidth, ErrorFactor, RelativeHalfWidth]
