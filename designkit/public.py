"""The names that `import designkit` offers."""

from designkit import protocols
from designkit.api import audit, describe, paragraph, plot, report, run, solve, verify
from designkit.contract.abilities import Need, Topic
from designkit.contract.abilities import abilities_of as abilities
from designkit.contract.aims import Aim
from designkit.contract.cohort import Cohort, Scores
from designkit.contract.effects import benefit_side, effect_of, with_effect
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    PluginError,
    UnreachableError,
    listed,
)
from designkit.contract.events import Events, EventsInOneGroup
from designkit.contract.hooks import hookimpl
from designkit.contract.layouts import Arms, Clusters, Layout, TreatedClusters
from designkit.contract.outcome import Outcome
from designkit.contract.parameters import (
    Identity,
    InsteadOf,
    choice,
    flag,
    number,
    numbers,
    outcome,
    parameters_of,
)
from designkit.contract.protocols import Design, Test
from designkit.contract.records import (
    Answer,
    Chart,
    Effect,
    Findings,
    Moments,
    Notice,
    Row,
    Shown,
    Table,
    Words,
)
from designkit.contract.simulated import SimulatedPower
from designkit.contract.sizes import OneGroup, SeveralGroups, TwoGroups
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.roots import find_root
from designkit.numerics.student import noncentral_t_sf, t_critical
from designkit.registry.plugins import find_test, register_aim, register_design, register_test
from designkit.solving.results import Result, Results
from designkit.version import __version__

__all__ = [
    "Aim",
    "Answer",
    "Arms",
    "Array",
    "Chart",
    "Clusters",
    "Cohort",
    "Design",
    "DesignkitError",
    "Effect",
    "Events",
    "EventsInOneGroup",
    "Findings",
    "Identity",
    "InsteadOf",
    "InvalidInputError",
    "Layout",
    "Moments",
    "Need",
    "Notice",
    "Numbers",
    "OneGroup",
    "Outcome",
    "PluginError",
    "Result",
    "Results",
    "Row",
    "Scores",
    "SeveralGroups",
    "Shown",
    "SimulatedPower",
    "Table",
    "Test",
    "Topic",
    "TreatedClusters",
    "Trial",
    "TwoGroups",
    "UnreachableError",
    "Words",
    "__version__",
    "abilities",
    "audit",
    "benefit_side",
    "choice",
    "describe",
    "effect_of",
    "find_root",
    "find_test",
    "flag",
    "hookimpl",
    "listed",
    "noncentral_t_sf",
    "number",
    "numbers",
    "outcome",
    "paragraph",
    "parameters_of",
    "plot",
    "protocols",
    "register_aim",
    "register_design",
    "register_test",
    "report",
    "run",
    "solve",
    "t_critical",
    "verify",
    "with_effect",
]
