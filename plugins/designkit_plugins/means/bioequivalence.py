"""Average bioequivalence, with fixed limits or with limits that widen with the variability."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import stdtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.protocols import BuiltinTest
from designkit_plugins.common.references import OWEN
from designkit_plugins.means import formulas

_SCHUIRMANN = (
    "Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power "
    "approach for assessing the equivalence of average bioavailability. "
    "J Pharmacokinet Biopharm 15, 657-680."
)
_ON_ONE_SIDE = {"alternative": ("greater", "less", "one-sided", "non-inferiority")}
_EMA = (
    "European Medicines Agency (2010). Guideline on the investigation of bioequivalence. "
    "CPMP/EWP/QWP/1401/98 Rev. 1."
)
# That guideline's constants: the usual limits, the CVs between which they widen, and the factor.
_LIMITS, _WIDENING_CVS, _EMA_FACTOR = (0.8, 1.25), (0.3, 0.5), 0.760
_EMA_LEVEL = 0.05


class _Layout(NamedTuple):
    """A parallel or crossover layout, with the constants of its variance and degrees of freedom."""

    words: str
    sequences: tuple[str, ...]  # of the test, the reference, and other treatments
    variance: float  # of the estimate in equal sequences, over sigma^2 / n
    df_per_subject: int
    df_lost: int

    @property
    def replicates_reference(self) -> list[bool]:
        """Whether each sequence has the reference twice."""
        return [each.count("R") > 1 for each in self.sequences]


_LAYOUTS = {
    "2x2": _Layout("two-period crossover", ("TR", "RT"), 2, 1, 2),
    "parallel": _Layout("parallel-group study", ("T", "R"), 4, 1, 2),
    "2x2x3": _Layout("three-period replicate crossover", ("TRT", "RTR"), 1.5, 2, 3),
    "2x2x4": _Layout("four-period replicate crossover", ("TRTR", "RTRT"), 1, 3, 4),
    "2x3x3": _Layout("partial replicate crossover", ("TRR", "RTR", "RRT"), 1.5, 2, 3),
    "3x3": _Layout("three-treatment Latin square", ("TRA", "RAT", "ATR"), 2, 2, 4),
    "3x6x3": _Layout(
        "three-treatment Williams design", ("TRA", "RAT", "ATR", "TAR", "RTA", "ART"), 2, 2, 4
    ),
    "4x4": _Layout("four-treatment Williams design", ("TRBA", "RATB", "ABRT", "BTAR"), 2, 3, 6),
}


@attrs.frozen
class Bioequivalence(BuiltinTest):
    """Average bioequivalence, by two one-sided t tests on logarithms, or one of them alone."""

    name = "bioequivalence"
    search_terms = (
        "TOST, generic, pharmacokinetic, Cmax, biosimilar",
        (
            "scaled bioequivalence, ABEL, expanding limits, widened limits, highly variable drug",
            {"layout": "2x2x4", "scaling": "ema"},
        ),
    )
    topic = dk.Topic.ONE_GROUP
    sizes = dk.TwoGroups()
    alternatives = ("equivalence", "greater", "less")
    margins = _LIMITS
    outcome_kind = "continuous"
    t_based = True
    selectors = ("layout", "scaling")

    gmr: Array = dk.number(
        "geometric mean ratio, test over reference", above=0, null=1, example=0.95
    )
    cv: Array = dk.number(
        "coefficient of variation: within subjects, or in total if parallel",
        above=0,
        at_most=5,
        unit="share",
        example=0.3,
        examples={"layout": {"parallel": 0.4}},
    )
    layout: str = dk.choice(
        "treatments x sequences x periods", *_LAYOUTS, synonyms={"2x2x2": "2x2"}
    )
    method: str = dk.choice("formula", "exact")
    scaling: str | None = dk.choice(
        "widening of the limits for a highly variable drug; by default, none",
        "none",
        "ema",
        labels={"": "none", "ema": "EMA"},
        optional=True,
        added=True,
    )
    # In place of the core's key, which would choose a one-sided test where two are meant.
    sides: str | None = dk.choice(
        "number of sides, which is 1 for a one-sided alternative",
        "1",
        "2",
        optional=True,
        when=_ON_ONE_SIDE,
        synonyms={"one": "1", "two": "2", "1-0": "1", "2-0": "2"}
        | {"one-sided": "1", "two-sided": "2"},
        added=True,
    )
    # The core's key, narrowed so that one meant for other scenarios cannot move a solved `gmr`.
    better: str | None = dk.choice(
        "side of benefit: whether a higher or a lower effect favours group 1",
        "higher",
        "lower",
        optional=True,
        when=_ON_ONE_SIDE,
        added=True,
    )
    margin: Array | None = None

    @classmethod
    def specialise(cls, given: Mapping[str, Any]) -> type:
        """Return the class that fits the scaling, and the layout's number of sequences."""
        has_two = len(_LAYOUTS[given["layout"]].sequences) == 2
        if given["scaling"] == "ema":
            return _Widened if has_two else _WidenedManySequences
        return Bioequivalence if has_two else _ManySequences

    @property
    def within_subjects(self) -> bool:
        """Whether each subject takes both treatments, as in every layout but the parallel one."""
        return self.layout != "parallel"

    def _sequence_sizes(self, trial: Trial) -> list[Array]:
        """Return the number of subjects in each treatment sequence."""
        return [trial.n1, trial.n2]

    def effect(self) -> dk.Effect:
        return dk.Effect("geometric mean ratio", self.gmr, 1.0, ratio=True, usual_side=-1.0)

    def _on_log_scale(self, trial: Trial) -> tuple[Trial, Array, Array]:
        """Return the trial, the effect and its standard error, all on the log scale."""
        variance = np.log1p(self.cv**2) * _LAYOUTS[self.layout].variance
        counts = np.broadcast_arrays(*self._sequence_sizes(trial))
        se = np.sqrt(variance * np.mean([1 / n for n in counts], axis=0) / len(counts))
        return trial.on_log_scale(), np.log(self.gmr), se

    def _error_df(self, trial: Trial) -> Array:
        """Return the layout's error df; Satterthwaite's where a design makes variances unequal."""
        layout = _LAYOUTS[self.layout]
        pooled = layout.df_per_subject * trial.units - layout.df_lost
        if not np.count_nonzero(trial.uneven):
            return pooled
        welch = trial.satterthwaite_df(1 / trial.n1, 1 / trial.n2)
        return np.where(trial.uneven, welch, pooled)[()]

    def power(self, trial: Trial) -> Array:
        """Return the power of the t tests on the log scale: both, under equivalence."""
        logged, effect, se = self._on_log_scale(trial)
        return logged.t_power(effect, se, self._error_df(trial))

    def size_guess(self, trial: Trial) -> Array:
        """Return a starting size for the search, by the normal approximation."""
        return formulas.t_size_guess(*self._on_log_scale(trial))

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a one-sided test without a margin, and `sides: 2`."""
        text = "a one-sided test needs {key margin}: the ratio to rule out, such as 0.8. Add it."
        yield dk.Notice(trial.alternative != "equivalence" and self.margin is None, text)
        yield dk.Notice(
            self.sides == "2", "this alternative has one side. Drop {key sides}.", "sides"
        )

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where a one-sided margin was probably meant as a loss, and not as a ratio."""
        if self.margin is not None and trial.alternative != "equivalence":
            text = "The margin is a ratio, so {margin:g} lets one mean be under half of the other."
            remedy = "For a loss of that share, write {rest:g}."
            values = {"margin": self.margin, "rest": 1 - self.margin}
            is_low = (self.margin < 0.5) & (trial.solved != "margin")
            yield dk.Notice(is_low, text, values=values, kind="check", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the critical t, the noncentrality at each tested limit, and the df."""
        return formulas.statistic_outputs(*self._on_log_scale(trial), self._error_df(trial))

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the t tests, the layout and the rule for success."""
        layout = _LAYOUTS[self.layout]
        compared = "log ratios within subjects" if self.within_subjects else "logarithms"
        interval = f"{100 * (1 - 2 * trial.alpha):g}% confidence interval for the ratio"
        if trial.alternative == "equivalence":
            name, reference = "pair of one-sided t tests", _SCHUIRMANN
            claim = "show bioequivalence{for_outcome}"
            method = "the exact joint distribution of the two one-sided t statistics"
            limits = f"{trial.lower:.2%} and {trial.upper:.2%}"
            rule = f"Bioequivalence is shown if the {interval} lies between {limits}."
        else:
            name, method, reference, claim = "t test", "the noncentral t distribution", OWEN, ""
            side = "above" if trial.alternative == "greater" else "below"
            rule = f"The test succeeds if the {interval} lies {side} {trial.null:.4g}."
        kind = "within-subject" if self.within_subjects else "total"
        return dk.Words(
            f"{name} on log-transformed data",
            method,
            rule,
            (reference,),
            group="sequence" if self.within_subjects else "group",
            summaries=f"means of the {compared}",
            setting=(f"in a {layout.words} ({'/'.join(layout.sequences)})",),
            claim=claim,
            phrases=(
                "a true geometric mean ratio (test to reference) of {value gmr}",
                f"a {kind} coefficient of variation of {{value cv}}",
            ),
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study rejects the null hypothesis.

        Every subject's periods are drawn, and analysed by least squares with subject and period
        effects.
        """
        drawing.check_drawable(trial.n)
        sequences = np.array([list(each) for each in _LAYOUTS[self.layout].sequences])
        counts = np.diff(np.round(np.cumsum(self._sequence_sizes(trial))), prepend=0).astype(int)
        given = np.repeat(sequences, counts, axis=0)
        on_test, *on_others = ((given == x).astype(float) for x in "TAB" if x in given)
        sd = np.sqrt(np.log(1 + self.cv**2))
        logs = np.log(self.gmr) * on_test + rng.normal(0, sd, (runs, *on_test.shape))
        subjects, periods = on_test.shape

        def residual(x: Array) -> Array:
            """Remove the period means and, in a crossover, the subject means."""
            x = x - x.mean(axis=-2, keepdims=True)
            return x - x.mean(axis=-1, keepdims=True) if periods > 1 else x

        x, y = residual(on_test), residual(logs)
        if on_others:
            # Project out the effects of the other treatments.
            columns = np.stack([residual(each).ravel() for each in on_others], axis=1)
            others = np.linalg.qr(columns)[0]
            x, y = (
                v - (v.reshape(-1, x.size) @ others @ others.T).reshape(v.shape) for v in (x, y)
            )
        df = (subjects - 1) * max(periods - 1, 1) - 1 - len(on_others)
        weight = (x * x).sum()
        estimate = (x * y).sum(axis=(1, 2)) / weight
        se = np.sqrt(((y * y).sum(axis=(1, 2)) - estimate**2 * weight) / df / weight)
        return trial.rejects(lambda sign, null: stdtr(df, -sign * (estimate - np.log(null)) / se))


# The layouts of three or more sequences, which have equal sizes.
@attrs.frozen
class _ManySequences(Bioequivalence):
    sizes = dk.SeveralGroups(minimum=1)  # type: ignore[assignment]
    example: ClassVar = {"layout": "3x3"}

    def group_count(self) -> int:
        return len(_LAYOUTS[self.layout].sequences)

    def _sequence_sizes(self, trial: Trial) -> list[Array]:
        return [trial.n1] * self.group_count()


def _widened_limit(sd: Array) -> Array:
    """Return the EMA's upper limit for the ratio, at this SD of the reference's logarithms."""
    start, cap = np.sqrt(np.log1p(np.square(_WIDENING_CVS)))
    return np.where(sd > start, np.exp(_EMA_FACTOR * np.minimum(sd, cap)), _LIMITS[1])


# Average bioequivalence with expanding limits. They depend on the data, so it is simulated.
@attrs.frozen
class _Widened(Bioequivalence):
    example: ClassVar = {"layout": "2x2x4", "scaling": "ema"}
    alternatives = ("equivalence",)  # type: ignore[assignment]
    power = dk.SimulatedPower(runs=10_000)
    keeps_alpha = False
    refused_designs: ClassVar = {"survey": "Widened limits are for independent subjects. Drop it."}

    method: str = dk.choice("formula", "exact", when={"scaling": ("none",)})

    def null_effects(self) -> tuple[Array, Array]:
        """Return the lower and upper widened limits at the true CV, which bound the null."""
        upper = _widened_limit(np.sqrt(np.log1p(self.cv**2)))
        return 1 / upper, upper

    def with_effect(self, value: Any) -> Any:
        """Return the test at another ratio, which at a widened limit is outside 0.8 to 1.25."""
        return attrs.evolve(self, gmr=np.asarray(value))

    def allowed_level(self, trial: Trial) -> Numbers:
        """Return the type I error rate to keep: the guideline's 0.05, or a higher alpha."""
        return np.maximum(trial.alpha, _EMA_LEVEL)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a study to which the EMA's widened limits cannot be applied.

        That is one with no replicated reference, limits other than 0.8 and 1.25, clusters, or under
        two subjects in a sequence; or a ratio outside those limits, unless solving for it or power.
        """
        fitting = [name for name, x in _LAYOUTS.items() if any(x.replicates_reference)]
        text = "widened limits need subjects who take the reference twice."
        remedy = f"Write {dk.listed(fitting, 'or')}."
        yield dk.Notice(self.layout not in fitting, text, "layout", remedy=remedy)
        text = "ema widens the limits of 0.8 and 1.25, and no others. Drop the margin, or this."
        is_usual = np.isclose(trial.lower, _LIMITS[0]) & np.isclose(trial.upper, _LIMITS[1])
        yield dk.Notice(~is_usual, text, "scaling")
        text = "widened limits are simulated for independent subjects. Drop the clusters."
        yield dk.Notice(trial.sample.is_clustered, text, "design")
        text = "this leaves too few subjects to estimate the reference's variance. Raise the size."
        yield dk.Notice(np.minimum(*self._sequence_sizes(trial)[:2]) < 2, text)
        text = (
            "the estimate must lie between 0.8 and 1.25, even where the limits are widened. So at "
            "this ratio, power stays below 0.5 at any size. Assume a ratio between those two."
        )
        is_outside = (self.gmr <= _LIMITS[0]) | (self.gmr >= _LIMITS[1])
        yield dk.Notice(is_outside & (trial.solved not in ("power", "gmr")), text, "gmr")

    def size_limits(self, trial: Trial) -> tuple[Numbers, float]:
        """Return the least and greatest size; each sequence needs two subjects."""
        return 2 * len(_LAYOUTS[self.layout].sequences), np.inf

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn that the type I error rate can exceed alpha, and that a solved CV may mislead."""
        text = (
            "The limits depend on the observed CV, so the level can exceed alpha at any size. Near "
            "a true CV of 30%, an alpha of 0.05 gives a level of 0.07 to 0.08."
        )
        yield dk.Notice(
            True, text, remedy="Read the simulated level, which should not exceed 0.05."
        )
        text = "Power can rise with the CV between 25% and 50%, so a lower CV may have less power."
        remedy = "Compute the power for a list of values of {key cv}."
        yield dk.Notice(trial.solved == "cv", text, kind="check", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the widened limits at the true CV, and the error degrees of freedom."""
        lower, upper = self.null_effects()
        return {"widened_lower": lower, "widened_upper": upper, "df": self._error_df(trial)}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description, with the EMA's rule for widening the limits added."""
        plain = super().words(trial)
        lower, upper = self.null_effects()
        rule = (
            f"Bioequivalence is shown if the {100 * (1 - 2 * trial.alpha):g}% confidence interval "
            "for the ratio lies within the limits of the European Medicines Agency, and the "
            "estimate between 80.00% and 125.00%. Those limits are 80.00% and 125.00% if the "
            "reference's observed within-subject coefficient of variation is at most 30%, and "
            "widen with it to at most 69.84% and 143.19%. At the assumed value, they are "
            f"{lower:.2%} and {upper:.2%}."
        )
        return attrs.evolve(
            plain,
            method="simulation",
            details=rule,
            references=(*plain.references, _EMA),
            notes="The widened limits are exp(±0.760 s), where s is the reference's within-subject "
            "SD on the log scale. Both products are taken to have the same CV. The hypotheses, and "
            "so the type I error rate, refer to the limits for the assumed true CV.",
        )

    def draws_per_run(self, trial: Trial) -> float:
        """Return 3, as a run draws only the estimate and two sums of squares."""
        return 3

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Draw each study's sufficient statistics, and return whether it shows equivalence.

        The reference's own sum of squares is one part of the whole model's error sum of squares.
        """
        _, effect, se = self._on_log_scale(trial)
        layout = _LAYOUTS[self.layout]
        replicated = np.compress(layout.replicates_reference, self._sequence_sizes(trial))
        # The reference's model has a period effect for each such sequence, but at most two.
        df, own_df = self._error_df(trial), replicated.sum() - min(replicated.size, 2)
        own, rest = rng.chisquare(own_df, runs), rng.chisquare(df - own_df, runs)
        distance = np.abs(rng.normal(effect, se, runs))
        half_width = dk.t_critical(trial.alpha, df) * se * np.sqrt((own + rest) / df)
        limit = _widened_limit(np.sqrt(np.log1p(self.cv**2) * own / own_df))
        return (distance + half_width <= np.log(limit)) & (distance <= np.log(_LIMITS[1]))


@attrs.frozen
class _WidenedManySequences(_Widened, _ManySequences):
    example: ClassVar = {"layout": "2x3x3", "scaling": "ema"}


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Bioequivalence]
