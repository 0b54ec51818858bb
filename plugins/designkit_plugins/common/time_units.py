"""The unit of time, in the report of a test that has rates or hazards."""

import designkit as dk


def unit_of_time(answer: dk.Answer, per_time: str) -> tuple[list[str], list[str]]:
    """A sentence on what is counted per unit of time, and the gap where no unit is given."""
    if not answer.unit:
        return [f"All times are in one unit, and {per_time} are per that unit."], [
            "the unit of time"
        ]
    one = answer.with_unit(1, answer.unit).removeprefix("1 ")
    return [f"Times are in {answer.unit}, and {per_time} are per {one}."], []
