"""The members that tests and designs can define, in groups that a plugin may inherit."""

from designkit.contract.protocols import (
    Calendar,
    ChangesSample,
    Conditional,
    Described,
    DescribedDesign,
    Design,
    Discrete,
    Estimates,
    GivesAnswer,
    Named,
    Searched,
    Simulated,
    SimulatedDesign,
    Statistic,
    Test,
)

__all__ = [
    "Calendar",
    "ChangesSample",
    "Conditional",
    "Described",
    "DescribedDesign",
    "Design",
    "Discrete",
    "Estimates",
    "GivesAnswer",
    "Named",
    "Searched",
    "Simulated",
    "SimulatedDesign",
    "Statistic",
    "Test",
]
