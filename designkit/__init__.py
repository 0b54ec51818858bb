"""Sample size, power and detectable effect, from study specs and plugins."""

from designkit.api import run, solve
from designkit.contract.effects import effect_of, with_effect
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    PluginError,
    UnreachableError,
)
from designkit.contract.hooks import hookimpl
from designkit.contract.parameters import choice, flag, number, numbers, parameters_of
from designkit.contract.protocols import Design, Test
from designkit.contract.sizes import Clusters, Events, OneGroup, SeveralGroups, TwoGroups
from designkit.contract.trial import Effect, Notice, Trial, Words
from designkit.numerics.arrays import Array
from designkit.numerics.roots import find_root
from designkit.numerics.student import noncentral_t_sf, t_critical
from designkit.solving.registry import find_test, register_design, register_test
from designkit.solving.results import Result, Results
from designkit.version import __version__

__all__ = [
    "Array",
    "Clusters",
    "Design",
    "DesignkitError",
    "Effect",
    "Events",
    "InvalidInputError",
    "Notice",
    "OneGroup",
    "PluginError",
    "Result",
    "Results",
    "SeveralGroups",
    "Test",
    "Trial",
    "TwoGroups",
    "UnreachableError",
    "Words",
    "__version__",
    "choice",
    "effect_of",
    "find_root",
    "find_test",
    "flag",
    "hookimpl",
    "noncentral_t_sf",
    "number",
    "numbers",
    "parameters_of",
    "register_design",
    "register_test",
    "run",
    "solve",
    "t_critical",
    "with_effect",
]
