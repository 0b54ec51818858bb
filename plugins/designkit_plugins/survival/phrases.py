"""The phrases with which a protocol gives the survival, the recruitment and the losses."""

_IN_1, _IN_2 = "{trial in|among} {group1}", "{trial in|among} {group2}"
_CONSTANT_HAZARDS = (
    f"constant hazards of {{value hazard1}} {_IN_1} and {{value hazard2}} {_IN_2}",
    f"a constant hazard of {{value hazard2}} {_IN_2}",
    f"a constant hazard of {{value hazard1}} {_IN_1}",
)


def survival_phrases(*, is_weibull: bool) -> tuple[str, ...]:
    """Return the phrases for the survival and the loss to follow-up in two groups."""
    curve = "Weibull survival (shape {value shape})" if is_weibull else "exponential survival"
    median, free = f"{curve} with a median of", "event-free at {value at_time}"
    lost = "loss to follow-up by {value loss_time}"
    return (
        f"{median} {{value median2}} {_IN_2} ({{value median1}} {_IN_1})",
        f"{median} {{value median2}} {_IN_2}",
        f"{curve} with {{value survival2}} {free} {_IN_2} ({{value survival1}} {_IN_1})",
        f"{curve} with {{value survival2}} {free} {_IN_2}",
        f"{median} {{value median1}} {_IN_1}",
        f"{curve} with {{value survival1}} {free} {_IN_1}",
        *(() if is_weibull else _CONSTANT_HAZARDS),
        f"{{value loss_probability1}} {lost} {_IN_1} and {{value loss_probability2}} {_IN_2}",
        f"{{value loss_probability}} {lost}",
        f"{{value loss_probability1}} {lost} {_IN_1}",
        f"{{value loss_probability2}} {lost} {_IN_2}",
    )
