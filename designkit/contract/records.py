"""The records that a plugin returns: its effect, notices, wording, charts and tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict, Unpack, get_args

import attrs
import numpy as np

from designkit.contract import doubt_policy as policy
from designkit.contract import figures, placeholders
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers

WarningKind: TypeAlias = Literal["doubt", "assumption", "check", "example", "unused", "note"]
_KINDS = get_args(WarningKind)


@attrs.frozen(eq=False)
class Effect:
    """The quantity that a test's hypotheses are about, with its assumed and its null value."""

    label: str  # a noun phrase without article: "difference in means"
    value: Array
    null: Numbers = 0.0  # its value when there is no effect
    ratio: bool = attrs.field(default=False, kw_only=True)  # a ratio, tested on the log scale
    unsigned: bool = attrs.field(default=False, kw_only=True)  # a distance, in any direction
    usual_side: Numbers = attrs.field(default=1.0, kw_only=True)  # the default `direction`
    # +1 or -1 where higher or lower is better by the nature of the effect: the default `better`.
    better: float = attrs.field(default=0.0, kw_only=True)
    in_outcome_units: bool = attrs.field(default=False, kw_only=True)
    # A proportion, or a difference of two, so that a protocol gives it in percent or in points.
    of_shares: bool = attrs.field(default=False, kw_only=True)
    # For a difference from a reference: what hypotheses are worded in, as ("mean", mu0).
    absolute: tuple[str, Array] | None = attrs.field(default=None, kw_only=True)
    # Where ``value`` was observed at an interim look: the effect as planned, or NaN.
    planned: Numbers | None = attrs.field(default=None, kw_only=True)

    def distance_from(self, value: Numbers) -> Array:
        """Return the effect less a value, on the scale of the test: logarithmic for a ratio."""
        return np.log(self.value / value) if self.ratio else self.value - value

    def at_distance(self, origin: Numbers, distance: Array) -> Array:
        """Return the effect that lies this far from an origin, on the scale of the test."""
        return origin * np.exp(distance) if self.ratio else origin + distance


class DoubtOptions(TypedDict, total=False):
    """The fields of a `Notice` that a plugin may add to a doubt that the policy builds."""

    where: Array | np.bool_ | bool  # narrows the scenarios that the policy doubts
    key: str | None
    values: Mapping[str, Any]  # further figures, for the reason or the remedy
    remedy: str
    instead: Sequence[Mapping[str, str]]


@attrs.frozen(eq=False)
class Notice:
    """An error or a warning for the scenarios ``where`` it holds.

    ``text`` may name entries of ``values`` in braces; each scenario shows its own element.
    ``remedy`` follows it, and says what to change in the spec; a report leaves that out.
    ``instead`` lists changes of choices that would help, as {"method": "exact"}. Only those that
    the scenario can use are offered. A doubt that has none, and no ``key``, offers a simulation.

    A warning with ``sharper``, such as {"method": "integral"}, needs no text: power is computed
    again with those choices, and doubted where it differs.

    The ``about_*`` constructors build a doubt from a better figure and a ``reason``, which is a
    whole sentence. `doubt_policy` decides where the figure is far enough off, and words it.
    """

    where: Array | np.bool_ | bool
    text: str
    key: str | None = None
    values: Mapping[str, Any] = attrs.field(factory=dict)
    doubt: bool = attrs.field(default=False, kw_only=True)  # the same as kind="doubt"
    kind: WarningKind = attrs.field(default="note", kw_only=True)
    remedy: str = attrs.field(default="", kw_only=True)
    instead: Sequence[Mapping[str, str]] = attrs.field(default=(), kw_only=True)
    sharper: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    if_default: bool = attrs.field(default=False, kw_only=True)  # warn only if ``key`` is not given
    # The sentence of `doubt_policy` that ends the text, if any. A protocol has its own form of it.
    policy_sentence: str = attrs.field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        """Check the kind, and make ``doubt=True`` and ``kind="doubt"`` imply each other."""
        if self.kind not in _KINDS:
            raise ValueError(f"'kind' must be in {_KINDS} (got {self.kind!r})")
        if self.doubt or self.kind == "doubt":
            object.__setattr__(self, "kind", "doubt")
            object.__setattr__(self, "doubt", True)

    @classmethod
    def about_default(
        cls, key: str, text: str, remedy: str, where: Array | np.bool_ | bool = True
    ) -> "Notice":
        """Return an assumption that is shown only where a key was left at its default."""
        return cls(where, text, key, kind="assumption", remedy=remedy, if_default=True)

    @classmethod
    def about_power(
        cls,
        trial: Trial | None,
        claimed: Numbers,
        better: Numbers,
        reason: str,
        *,
        error: policy.PowerError = "overstated",
        **options: Unpack[DoubtOptions],
    ) -> "Notice":
        """Return a doubt where the claimed power is far from a better figure.

        Both are powers of one analysis at the end of ``trial``. With None in its place, they are
        powers of the whole design, with any interim analyses.
        """
        sentence = policy.power_sentence(ignores_looks=trial is not None and trial.sequential)
        is_off = policy.power_is_off(claimed, better, error)
        values = {"claimed": claimed, "better": better}
        return cls._doubt(is_off, reason, sentence, values, options)

    @classmethod
    def about_power_bounds(
        cls, claimed: Numbers, lowest: Numbers, highest: Numbers, sharper: Mapping[str, str]
    ) -> "Notice":
        """Ask for the ``sharper`` formula where bounds on the true power leave room for a doubt."""
        overstated = policy.power_is_off(claimed, lowest, "overstated", policy.SCREENING_SHARE)
        understated = policy.power_is_off(claimed, highest, "understated", policy.SCREENING_SHARE)
        return cls(overstated | understated, "", sharper=sharper)

    @classmethod
    def about_conditional_power(
        cls,
        claimed: Numbers,
        better: Numbers,
        method: str,
        *,
        exact: bool = False,
        **options: Unpack[DoubtOptions],
    ) -> "Notice":
        """Return a doubt where the claimed conditional power is far from a better figure.

        ``method`` says how that figure was found, and is followed by "gives a conditional power".
        """
        tolerance = policy.MAX_ERROR_FROM_EXACT if exact else policy.MAX_ERROR_FROM_APPROXIMATE
        is_off = np.abs(better - claimed) > tolerance
        values = {"claimed": claimed, "better": better}
        return cls._doubt(is_off, method, policy.CONDITIONAL_POWER, values, options)

    @classmethod
    def about_level(
        cls,
        trial: Trial,
        level: Numbers,
        reason: str,
        *,
        accuracy: policy.Accuracy = "approximate",
        **options: Unpack[DoubtOptions],
    ) -> "Notice":
        """Return a doubt where ``level``, the true type I error rate, is well above alpha."""
        is_off = level > policy.MAX_LEVEL_RATIO[accuracy] * trial.alpha
        sentence, values = policy.level_sentence(accuracy), {"alpha": trial.alpha, "level": level}
        options.setdefault("key", "alpha")
        options.setdefault("remedy", policy.LARGER_SIZE)
        return cls._doubt(is_off, reason, sentence, values, options)

    @classmethod
    def about_width(cls, ratio: Numbers, reason: str, **options: Unpack[DoubtOptions]) -> "Notice":
        """Return a doubt where ``ratio``, the real width over the formula's, is far from 1."""
        is_off = np.greater(ratio, policy.MAX_WIDTH_RATIO) | np.less(ratio, policy.MIN_WIDTH_RATIO)
        way = np.where(np.less(ratio, 1), "narrower", "wider")
        values = {"widening": ratio - 1, "gap": np.abs(ratio - 1), "way": way}
        return cls._doubt(is_off, reason, policy.WIDTH, values, options)

    @classmethod
    def about_coverage(
        cls, trial: Trial, coverage: Numbers, reason: str, **options: Unpack[DoubtOptions]
    ) -> "Notice":
        """Return a doubt where the interval's true ``coverage`` is well below the nominal one."""
        confidence = 1 - trial.alpha
        is_off = confidence - coverage > policy.MAX_UNDERCOVERAGE
        options.setdefault("key", "confidence")
        options.setdefault("remedy", policy.LARGER_SIZE)
        values = {"confidence": confidence, "coverage": coverage}
        return cls._doubt(is_off, reason, policy.COVERAGE, values, options)

    @classmethod
    def about_count(
        cls, count: Numbers, rule: policy.CountRule, reason: str, **options: Unpack[DoubtOptions]
    ) -> "Notice":
        """Return a doubt where an expected count is below the minimum of a rule of thumb.

        There is no better figure, so ``reason`` is the whole text. It may name {count} and
        {minimum}.
        """
        minimum = policy.MIN_COUNT[rule]
        values = {"count": count, "minimum": minimum}
        return cls._doubt(count < minimum, reason, "", values, options)

    @classmethod
    def _doubt(
        cls,
        is_off: Array | bool,
        reason: str,
        sentence: str,
        values: Mapping[str, Any],
        options: DoubtOptions,
    ) -> "Notice":
        """Build a doubt from the policy's verdict, sentence and figures, and the plugin's parts."""
        fields: dict[str, Any] = dict(options)
        where = np.logical_and(is_off, fields.pop("where", True))
        text = f"{reason} {sentence}" if sentence else reason
        values = {**fields.pop("values", {}), **values}
        return cls(where, text, values=values, kind="doubt", policy_sentence=sentence, **fields)

    def for_row(self, row: int) -> str:
        """Return the text and the remedy, filled in with one scenario's values."""
        return placeholders.plain(template_of(self, row))


def template_of(notice: Notice, row: int = 0) -> str:
    """Return a notice's text and remedy with the values of scenario ``row``, placeholders kept."""
    shown: dict[str, Any] = {
        name: np.ravel(value)[row if np.size(value) > 1 else 0]
        for name, value in notice.values.items()
    }
    text = f"{notice.text} {notice.remedy}" if notice.remedy else notice.text
    return placeholders.with_figures(text, shown)


def _as_paragraph(sentences: str | Sequence[str]) -> str:
    """Join a sequence of sentences. Any other value is left for `_check_texts` to judge."""
    value: Any = sentences
    is_sentences = isinstance(value, list | tuple) and all(isinstance(x, str) for x in value)
    return " ".join(filter(None, value)) if is_sentences else value


def _check_texts(record: "Words | Findings") -> None:
    """Check the type of each field that holds text, and name the field whose type is wrong.

    None stands for no text, and one string for a sequence of one.
    """
    for field in attrs.fields(type(record)):
        value = given = getattr(record, field.name)
        if field.type is str:
            value = "" if given is None else given
            is_valid, wanted = isinstance(value, str), "a string"
        elif field.type in (tuple[str, ...], Sequence[str]):
            if given is None or isinstance(given, str):
                value = (given,) if given else ()
            elif isinstance(given, Iterable) and not isinstance(given, list):
                value = tuple(given)
            is_valid = isinstance(value, list | tuple) and all(isinstance(x, str) for x in value)
            wanted = "a sequence of strings"
        else:
            continue
        if not is_valid:
            place = f"{type(record).__name__}.{field.name}"
            raise TypeError(f"{place} must be {wanted} (got {given!r})")
        object.__setattr__(record, field.name, value)


@attrs.frozen
class Words:
    """The wording with which a protocol describes a test or a design."""

    name: str  # follows "a": "two-sample t test"
    method: str = ""  # follows "Power is computed from": "the noncentral t distribution"
    # Whole sentences, for the protocol's paragraph.
    details: str = attrs.field(default="", converter=_as_paragraph)
    references: tuple[str, ...] = ()
    subjects: str = "subjects"
    group: str = "group"
    gaps: tuple[str, ...] = ()  # what a protocol should state, and the scenario does not
    implied: Mapping[str, Numbers] = attrs.field(factory=dict)  # keys that the given ones determine
    stated: tuple[str, ...] = ()  # keys whose values the name or the details give
    # Noun phrases that give keys' values, as "{value loss} loss by {value time}". Each is used if
    # its keys have values that no earlier one gave. Other keys are given by their labels.
    phrases: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    # Phrases like those, which follow the number to enrol: "over {value accrual_time}".
    setting: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    # For a test: what follows "90% power to", where that is not to detect its effect.
    claim: str = attrs.field(default="", kw_only=True)
    # Whole sentences, for the method's section.
    notes: str = attrs.field(default="", kw_only=True, converter=_as_paragraph)
    # For a test whose effect says them badly: the null and the alternative, each as a clause.
    hypotheses: tuple[str, str] | None = attrs.field(default=None, kw_only=True)
    # The members of two groups that are not treated and control subjects: ("cases", "controls").
    members: tuple[str, str] | None = attrs.field(default=None, kw_only=True)
    # For a test: the summary of each cluster that it compares, such as "means".
    summaries: str = attrs.field(default="summary scores", kw_only=True)
    # For a test: False where each group's variance is estimated separately, as in `Scores`.
    equal_variances: bool = attrs.field(default=True, kw_only=True)
    # For a design: the name of the analysis, in which {analysis} is the name without this design
    # and {summaries} is the test's word.
    analysis: str = attrs.field(default="", kw_only=True)
    # For a design that adds one covariate to the analysis: its name, as "the baseline value".
    covariate: str = attrs.field(default="", kw_only=True)
    # For a design: sentences on the significance level, in which {level} is the study's.
    # For a test without an alpha: sentences on its decision rule.
    level: str = attrs.field(default="", kw_only=True, converter=_as_paragraph)
    may_stop: bool = attrs.field(default=False, kw_only=True)  # so the size is "at most"
    counts_losses: bool = attrs.field(default=False, kw_only=True)  # its own keys allow for them

    def __attrs_post_init__(self) -> None:
        _check_texts(self)


class Moments(NamedTuple):
    """The mean of each group's outcome, and the variance of one subject's."""

    means: tuple[Numbers, ...]
    variances: tuple[Numbers, ...]


@attrs.frozen(eq=False)
class Chart:
    """A figure of a plugin's own, for the report."""

    title: str
    x_label: str  # the scenario's unit is added
    y_label: str
    x: Array
    curves: Mapping[str, Array]
    dated: bool = attrs.field(default=False, kw_only=True)  # x is the calendar, so looks are marked
    # The curves are a few points, each shown with its value. Then x has no unit.
    pointwise: bool = attrs.field(default=False, kw_only=True)
    marks: Mapping[str, tuple[float, float]] = attrs.field(factory=dict, kw_only=True)  # (x, y)
    caption: str = attrs.field(default="", kw_only=True)  # by default, the title
    # The chart is a grid with a row for each curve, whose values number these states from 0.
    states: tuple[str, ...] = attrs.field(default=(), kw_only=True)


@attrs.frozen
class Shown:
    """How a plugin's outputs appear in tables."""

    chances: tuple[str, ...] = ()  # shown to four decimals, and never rounded to 1
    headlines: tuple[str, ...] = ()  # shown beside the size and the power, in a grid
    title: str = ""  # of a report, in place of "Sample size"
    lists: tuple[str, ...] = ()  # outputs that are lists, which an audit reads as one stated value

    def __add__(self, other: "Shown") -> "Shown":
        """Combine the display settings of two plugins; the first title wins."""
        chances, headlines = self.chances + other.chances, self.headlines + other.headlines
        return Shown(chances, headlines, self.title or other.title, self.lists + other.lists)


class Row(NamedTuple):
    """One labelled row of a plugin's `Table`; ``form`` says how its values are formatted."""

    label: str
    values: Sequence[float | None]
    # A report gives a chance or a share in percent. An effect is on the scale of the test's own.
    form: Literal["number", "chance", "p-value", "share", "effect", "z", "whole"] = "number"


@attrs.frozen
class Table:
    """A table of a plugin's own, with one column for each look or candidate design."""

    title: str
    numbered: str  # what its columns count, as "Look"
    rows: Sequence[Row]
    columns: Sequence[str] = attrs.field(default=(), kw_only=True)  # names, in place of numbers


@attrs.frozen(kw_only=True)
class Findings:
    """A plugin's sentences, tables and charts about one solved scenario."""

    opening: Sequence[str] = ()  # before the size, in the terminal too
    after_size: Sequence[str] = ()
    after_details: Sequence[str] = ()  # after the details of a design's `Words`
    notes: Sequence[str] = ()  # as in `Words`
    gaps: Sequence[str] = ()  # as in `Words`
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    dates: Sequence[float] = ()  # of the looks, to be marked on each dated chart
    duration: float | None = None  # from the start to the final analysis
    ends_on_date: bool = False  # whether that time is fixed, so that any events are only expected
    said: Sequence[str] = ()  # outputs that the opening or the tables give
    # Each outcome's power, as "90% power". A protocol gives these in place of `after_size`.
    by_outcome: Sequence[str] = attrs.field(default=(), kw_only=True)
    # For a test whose size does not count everyone: all who are enrolled, as "50 cases and 100
    # controls". A protocol gives this in place of the size, its `setting` and `after_size`.
    # For a design with a layout of its own, it replaces the size alone.
    enrolled: str = attrs.field(default="", kw_only=True)
    remaining: str = attrs.field(default="", kw_only=True)  # after dropout, as "45 sets"
    # For a design that stops early: the statements of the paragraph on its interim analyses, in
    # place of `after_size`. Each is a list of sentences with fewer and fewer figures, of which a
    # grid gives the first that is true of every row.
    rules: Sequence[Sequence[str]] = attrs.field(default=(), kw_only=True)
    # For a study under way: a report's sentences on its data, decision and conditional power, in
    # place of `opening` and `after_size`, and of a test's `after_details`. {size} is the final
    # size, and {observed} is a clause with the observed values that are not `in_account`.
    account: Sequence[str] = attrs.field(default=(), kw_only=True)
    in_account: Sequence[str] = attrs.field(default=(), kw_only=True)  # the keys that it gives

    def __attrs_post_init__(self) -> None:
        _check_texts(self)


@attrs.frozen
class Answer:
    """One solved scenario, from which a plugin writes its `Findings`."""

    outputs: Mapping[str, Any]
    unit: str | None  # of the outcome, or of time
    subjects: str  # the test's word for them

    figure = staticmethod(figures.figure)
    percent = staticmethod(figures.percent)
    with_unit = staticmethod(figures.with_unit)
