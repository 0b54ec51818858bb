"""What a scenario asks: which keys are given, and which one is solved for."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import DesignkitError
from designkit.contract.names import choice_name
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.values import TimeScale
from designkit.numerics.arrays import Columns
from designkit.questions.priors import Prior, is_prior
from designkit.registry.catalogue import Catalogue


@attrs.frozen(eq=False, slots=False)
class Question:
    """The validated keys, choices, defaults and unknown of a scenario, without its numbers.

    Scenarios that differ only in their numbers share one question, and are solved together.
    """

    catalogue: Catalogue
    unknown: str  # the key to solve for: the aim's, a size's, or any other numeric key
    is_size: bool  # whether the unknown is the size
    numeric: Mapping[str, str]  # keys whose numbers differ by scenario, and how each was written
    text: tuple[str, ...]  # the given keys that hold free text, such as `name`
    choices: Mapping[str, Any]  # choices, flags and lists, with their defaults
    numeric_defaults: Mapping[str, float]
    defaults: tuple[str, ...]  # the keys that were filled in with their defaults
    errors: tuple[DesignkitError, ...]
    open_keys: tuple[str, ...] = ()  # effects that an aim without hypotheses may do without
    priors: Mapping[str, Prior] = attrs.field(factory=dict)
    percentages: frozenset[str] = frozenset()  # the keys written with a % sign that may mislead
    # Maps an alternative key, such as `reduction`, to the key that it replaces.
    alternative_keys: Mapping[str, str] = attrs.field(factory=dict)
    implied: tuple[InsteadOf, ...] = ()  # the rules for keys that follow from a design's key
    # Effects that are only checked, each with the keys that it could replace.
    checked: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict)
    examples: tuple[str, ...] = ()  # keys whose values are still those of the starter spec
    time_scale: TimeScale | None = None  # where some time is written with its unit
    units: Mapping[str, Any] = attrs.field(factory=dict)  # `unit`, and that of each further outcome
    why_unknown: str = ""  # for an error, where the scenario may not have meant this unknown

    @cached_property
    def reworded(self) -> dict[str, str | None]:
        """Maps each alternative key to the key it finally gives, and a checked effect to None."""
        keys = self.alternative_keys
        return {**{k: keys.get(x, x) for k, x in keys.items()}, **dict.fromkeys(self.checked)}

    def inputs(self, columns: Columns) -> Columns:
        """Return the columns that are given or default inputs, leaving out derived ones."""
        return {k: x for k, x in columns.items() if k in self.numeric or k in self.numeric_defaults}

    @property
    def has_target(self) -> bool:
        """Whether a target, such as the power, is given, so that another key is the unknown."""
        return self.unknown != self.catalogue.aim.key


def is_choice(parameter: Parameter, raw: Any) -> bool:
    """Return whether a value is a choice, a flag, a list or a prior.

    Such values are part of the question. Plain numbers and free text are not, and may differ among
    the scenarios of one question.
    """
    if parameter.kind == "number":
        return is_prior(raw) or (
            bool(parameter.choices) and choice_name(str(raw)) in parameter.choices
        )
    return parameter.kind != "text"


def minds_percent_sign(parameter: Parameter) -> bool:
    """Return whether a % sign on this key's value is suspect, and so has to be recorded.

    That holds for the allocation ratio, margins, and keys in the outcome's unit.
    """
    return parameter.name == "ratio" or may_be_in_outcome_units(parameter)


def may_be_in_outcome_units(parameter: Parameter) -> bool:
    """Return whether a key is in the unit of a measured outcome, or is a margin, which may be."""
    is_measured = parameter.unit == "outcome" and not parameter.dimension
    return is_measured or parameter.name.endswith(MARGIN_KEYS)
