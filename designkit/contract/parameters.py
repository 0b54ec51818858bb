"""The declaration of a key, from which validation, help, the schema and the kit all work."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from designkit.contract import placeholders
from designkit.contract.errors import listed
from designkit.numerics.arrays import Array, Numbers

Role: TypeAlias = Literal["effect", "baseline", "size"]
Dimension: TypeAlias = Literal["time", "rate"]
# The key applies if any entry holds: {"method": ["t"]}, or {"pilot": True} for "pilot is given".
Condition: TypeAlias = Mapping[str, Collection[str] | bool]

_METADATA = "designkit"


class InsteadOf(NamedTuple):
    """Declares an alternative key for ``key``, whose value is computed from the scenario's."""

    key: str
    value: Callable[[Mapping[str, Array]], Array]
    needs: tuple[str, ...] = ()  # other keys that must then be given
    side: float = 0.0  # the side of no effect on which the key lies when it is solved for


class Identity(NamedTuple):
    """How one key follows from others. With these, the page converts values between forms."""

    key: str
    sources: str  # keys, with spaces between them, in the order in which ``value`` takes them
    value: Callable[..., Any]
    unless: str = ""  # keys beside which it does not hold


@attrs.frozen(kw_only=True, eq=False)
class Parameter:
    """One key of a scenario. Made by `number`, `numbers`, `choice` and `flag`."""

    name: str = ""
    kind: Literal["number", "numbers", "choice", "flag", "text"]
    help_template: str = attrs.field(alias="help")  # may hold placeholders, such as {group1}
    default: Any = None
    optional: bool = False
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    whole: bool | Literal["solved"] = False
    choices: tuple[str, ...] = ()
    role: Role | None = None
    null: float | None = None
    unit: Literal["outcome", "share"] | None = None
    dimension: Dimension | None = None  # a time may be written with a unit; a rate is per time
    example: Any = None
    # Examples that suit a choice better than ``example``: by the choice's key, and then its word.
    examples: Mapping[str, Mapping[str, float]] = attrs.field(factory=dict)
    when: Condition = attrs.field(factory=dict)
    spellings: tuple[str, ...] = ()  # other names of the key
    synonyms: Mapping[str, str] = attrs.field(factory=dict)  # other names of its choices
    labels: Mapping[str, str] = attrs.field(factory=dict)  # what a menu shows for its choices
    # Whether the key was added after a release, and so yields to another plugin's key of its name.
    # A "reused" key had that name in another test or design, and is not inherited in a file that
    # uses it there.
    added: bool | Literal["reused"] = False
    # A setting says how the answer is computed. It is never the unknown, no plugin is given it,
    # and its name is left to any plugin, or user's own column, that has it.
    is_setting: bool = False
    observed: bool = False  # it was seen in the study's data, and is not an assumption
    is_definition: bool = False  # it defines another key or the estimand, and is no assumption
    names_test: bool = False  # its word is a test, whose keys are then given with this as a prefix
    inherits: bool = False  # that test takes its ``subject_keys`` from an earlier outcome's
    one_for_all: bool = False  # one number may stand for its list, and can be the unknown
    instead_of: InsteadOf | None = None
    is_ratio: bool = False  # it is an effect, and a ratio

    @property
    def help(self) -> str:
        """The help, with its placeholders filled by the words of a trial."""
        return placeholders.plain(self.help_template)

    @property
    def label_template(self) -> str:
        """The help's opening noun phrase, with its placeholders."""
        return re.split(r"[,;:]| \(", self.help_template)[0]

    @cached_property
    def label(self) -> str:
        """The help's opening noun phrase, for sentences and axes."""
        return placeholders.plain(self.label_template)

    @cached_property
    def low(self) -> float:
        """The lower bound of the domain, open or closed, or minus infinity."""
        return next((end for end in (self.above, self.at_least) if end is not None), -math.inf)

    @cached_property
    def high(self) -> float:
        """The upper bound of the domain, open or closed, or infinity."""
        return next((end for end in (self.below, self.at_most) if end is not None), math.inf)

    def admits(self, value: Numbers) -> Array:
        """Return where a value lies within this key's bounds."""
        above = value > self.low if self.at_least is None else value >= self.low
        below = value < self.high if self.at_most is None else value <= self.high
        return np.asarray(above & below)[()]

    def bounds_in_words(self, value: float = 0.0) -> str:
        """Return the bounds as a phrase, such as "above 0 and at most 1".

        An upper bound of a million or more is left out, unless ``value`` reaches it.
        """
        if self.above is not None and self.below is not None:
            return f"between {self.above:g} and {self.below:g}"
        ends = {"above": self.above, "at least": self.at_least}
        if self.high < 1e6 or value >= self.high:
            ends |= {"below": self.below, "at most": self.at_most}
        return " and ".join(f"{word} {end:g}" for word, end in ends.items() if end is not None)

    def domain_in_words(self) -> str:
        """Return the values that the key allows as a phrase, such as "a number above 0"."""
        if self.kind == "choice":
            return listed(self.choices, "or")
        noun = {"number": "a number", "numbers": "a list of numbers", "flag": "true or false"}
        kind = "a number or a list of numbers" if self.one_for_all else noun.get(self.kind, "text")
        kind = kind.replace("number", "whole number") if self.whole is True else kind
        return ", or ".join([f"{kind} {self.bounds_in_words()}".strip(), *self.choices])

    def applies(self, given: Mapping[str, Any]) -> bool:
        """Return whether this key's ``when`` condition holds for the given keys and choices.

        A key without a condition always applies.
        """
        return not self.when or any(
            given.get(key) in wanted if isinstance(wanted, Collection) else key in given
            for key, wanted in self.when.items()
        )

    def condition_in_words(self) -> str:
        """Return the ``when`` condition as a phrase, such as "method: t; or with pilot"."""
        return "; or with ".join(
            f"{key}: {listed(wanted, 'or')}" if isinstance(wanted, Collection) else key
            for key, wanted in self.when.items()
        )

    def typical(self, given: Mapping[str, Any] | None = None) -> Any:
        """Return the example for the ``given`` choices, or else the default or a likely value.

        The result is None for a list or a text that has neither an example nor a default.
        """
        for key, by_word in self.examples.items():
            if given and given.get(key) in by_word:
                return by_word[given[key]]
        if self.example is not None:
            return self.example
        if self.default is not None and not callable(self.default):
            return self.default
        if self.kind != "number":
            return self.choices[0] if self.choices else None
        start = self.low if self.null is None else self.null
        if math.isfinite(self.high):
            value = start + 0.3 * (self.high - start) if math.isfinite(start) else self.high - 1
        else:
            value = (start if math.isfinite(start) else 0) + (1 if self.null is None else 0.5)
        return math.ceil(value) if self.whole else round(value, 6)

    def field(self) -> Any:
        """Return this declaration as an attrs field of a plugin's class."""
        default = None if callable(self.default) else self.default
        return attrs.field(default=default, metadata={_METADATA: self})


def number(
    help: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool | Literal["solved"] = False,
    default: float | Callable[[Mapping[str, Any]], float | None] | None = None,
    optional: bool = False,
    role: Role | None = None,
    null: float | None = None,
    unit: Literal["outcome", "share"] | None = None,
    dimension: Dimension | None = None,
    example: float | None = None,
    examples: Mapping[str, Mapping[str, float]] | None = None,
    when: Condition | None = None,
    words: tuple[str, ...] = (),
    spellings: tuple[str, ...] = (),
    added: bool | Literal["reused"] = False,
    observed: bool = False,
    is_definition: bool = False,
    instead_of: InsteadOf | None = None,
) -> Any:
    """Declare a numeric key, which the plugin receives as an array and which can be solved for.

    Giving ``null``, its value when there is no effect, makes this key the test's effect. A key with
    a ``role`` is the unknown when it alone is left out. ``whole="solved"`` rounds only a solved
    value. ``default`` may be a function of the given keys.

    ``when`` is the condition under which the key applies, as {"method": ("t",)}. ``words`` may
    stand for a number, and ``spellings`` are other names of the key. ``instead_of`` makes it
    another way to give some other key. ``observed`` marks a value that was seen in the study's
    data. ``added`` marks a key that is new since a release, and yields to another plugin's of its
    name. ``is_definition`` marks a value that defines another key or the estimand, as a landmark
    time does, so that a report does not vary it as an assumption.

    ``unit`` shows the value in the outcome's unit or as a percentage, and ``dimension`` marks a
    time or a rate. ``examples`` gives an example for each word of a choice, as
    {"method": {"exact": 2}}.
    """
    return Parameter(
        kind="number",
        help=help,
        above=above,
        at_least=at_least,
        below=below,
        at_most=at_most,
        whole=whole,
        default=default,
        optional=optional or instead_of is not None,
        instead_of=instead_of,
        is_definition=is_definition,
        is_ratio=null == 1 and above == 0,
        role=role or (None if null is None else "effect"),
        null=null,
        unit=unit,
        dimension=dimension,
        example=example,
        examples=examples or {},
        when=when or {},
        choices=words,
        spellings=spellings,
        observed=observed,
        added=added,
    ).field()


def numbers(
    help: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
    optional: bool = False,
    unit: Literal["outcome", "share"] | None = None,
    dimension: Dimension | None = None,
    example: tuple[float, ...] | None = None,
    when: Condition | None = None,
    added: bool = False,
    observed: bool = False,
    one_for_all: bool = False,
) -> Any:
    """Declare a key whose one value is a list of numbers. The plugin receives a tuple.

    The bounds and ``whole`` apply to each element. With ``one_for_all``, one number may stand for
    the list; the key can then be solved for, and is an array in that case. ``observed`` marks
    values that were seen in the study's data. ``added`` marks a key that is new since a release,
    and yields to another plugin's of its name. ``when`` is the condition under which the key
    applies.
    """
    return Parameter(
        kind="numbers",
        help=help,
        above=above,
        at_least=at_least,
        below=below,
        at_most=at_most,
        whole=whole,
        optional=optional,
        unit=unit,
        dimension=dimension,
        example=example,
        when=when or {},
        added=added,
        observed=observed,
        one_for_all=one_for_all,
    ).field()


def choice(
    help: str,
    *choices: str,
    default: str | Callable[[Mapping[str, Any]], str | None] | None = None,
    optional: bool = False,
    when: Condition | None = None,
    synonyms: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    added: bool = False,
) -> Any:
    """Declare a key whose value is one of ``choices``.

    Without ``default`` or ``optional``, the first is the default. ``synonyms`` maps other words to
    choices, and ``labels`` maps choices to what a menu shows. ``when`` is the condition under which
    the key applies. An ``added`` key is new since a release, and yields to another plugin's of its
    name.
    """
    return Parameter(
        kind="choice",
        help=help,
        choices=choices,
        default=default if optional else default or choices[0],
        optional=optional,
        when=when or {},
        synonyms=synonyms or {},
        labels=labels or {},
        added=added,
    ).field()


def outcome(
    help: str, *, example: str = "two-proportions", optional: bool = False, inherits: bool = False
) -> Any:
    """Declare a design's key that names the test of a further outcome, received as an `Outcome`.

    If the key is ``second``, that test's keys are ``second_p1``, ``second_margin`` and so on.

    With ``inherits``, that test takes its ``subject_keys`` from an earlier outcome.
    """
    return Parameter(
        kind="choice",
        help=help,
        example=example,
        optional=optional,
        names_test=True,
        inherits=inherits,
    ).field()


def flag(help: str, *, when: Condition | None = None, added: bool = False) -> Any:
    """Declare a key that is true or, by default, false.

    ``when`` is the condition under which the key applies. An ``added`` key is new since a release,
    and yields to another plugin's of its name.
    """
    return Parameter(kind="flag", help=help, default=False, when=when or {}, added=added).field()


@cache
def parameters_of(declared: type) -> Mapping[str, Parameter]:
    """Return the keys that the class of a test or a design declares, by name."""
    return {
        field.name: attrs.evolve(field.metadata[_METADATA], name=field.name)
        for field in attrs.fields(declared)
        if _METADATA in field.metadata
    }
