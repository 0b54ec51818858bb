"""What a scenario aims at."""

from designkit import Trial


def aims_at_power(trial: Trial) -> bool:
    """Return whether the scenario tests a hypothesis, for its power or its assurance."""
    return trial.aim in ("power", "assurance")
