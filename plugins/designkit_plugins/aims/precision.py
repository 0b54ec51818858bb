"""The width of a two-sided confidence interval."""

from collections.abc import Iterator
from typing import Any, ClassVar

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
        abilities = dk.abilities(test)
        if abilities.interval_limits:
            lower, upper = abilities.interval_limits(test, seen)
            return (np.log(upper / lower) if self.is_for_ratios else upper - lower) / 2
        assert abilities.information is not None
        df = ask(test, OwnStatistic.error_df, seen)
        critical = seen.critical_z if df is None else dk.t_critical(seen.tail_alpha, df)
        if df is not None and self.width_probability is not None:
            critical = critical * np.sqrt(chdtri(df, 1 - self.width_probability) / df)
        return critical / np.sqrt(abilities.information(test, seen))

    def achieved(self, test: dk.Test, trial: Trial) -> Array:
        """Return the half-width, or the error factor, that the trial's size gives."""
        half = self._half_width(test, trial.seen)
        return np.exp(half) if self.is_for_ratios else half

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a test that has no interval, the wrong key for its scale, or an unusable key."""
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
        """Warn where a proportion's half-width was probably meant as a percentage."""
        if trial.target is not None and dk.abilities(test).outcome_kind == "binary":
            text = "{Key_of half_width} {width:g} is as wide as a proportion can range."
            remedy = "For {width:g} percentage points, write {width:g}%."
            wide = (trial.target >= 0.5) & (not self.is_for_ratios)
            yield dk.Notice(wide, text, values={"width": trial.target}, kind="check", remedy=remedy)

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        abilities, effect = dk.abilities(test), dk.effect_of(test)
        own = abilities.words(test, trial.seen) if abilities.interval_limits else None
        assert effect is not None
        by_t = ask(test, OwnStatistic.error_df, trial.seen) is not None
        method = "the t distribution, at the assumed SD" if by_t else "the normal approximation"
        details = ""
        if self.is_for_ratios:
            details = "The limits are the estimate over and times the error factor."
        references = own.references if own else ()
        if self.width_probability is not None:
            chance = f"{100 * self.width_probability:g}%"
            method, references = "the t distribution", (_KUPPER,)
            details = f"As the sample SD varies, the chance of so narrow an interval is {chance}."
        if effect.absolute:
            label = effect.absolute[0]
        else:
            label = ask(test, Estimand.estimand) or effect.label
        name, method = (own.name, own.method) if own else ("confidence interval", method)
        name = f"two-sided {100 * self.confidence:g}% {name} for the {label}"
        return dk.Words(name, method, details, references)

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
        if self.is_for_ratios:
            typical, typical_se = np.exp(typical), typical_se * np.exp(typical)
        return {
            f"simulated_{self.aim.key}": float(typical),
            f"simulated_{self.aim.key}_se": float(typical_se),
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


@dk.hookimpl
def designkit_aims() -> list[type]:
    return [HalfWidth, ErrorFactor]
