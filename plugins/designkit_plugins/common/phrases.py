"""Phrases for a protocol that several tests share."""

from designkit import Numbers, Trial

# It follows a ratio in a regression on one continuous predictor.
PER_SD = "{for_outcome} per standard deviation of {name treatment|the predictor}"
ESTIMATED_SD = "a standard deviation of {value sd} (estimated on {value sd_df} degrees of freedom)"


def difference(noun: str, key: str, value: Numbers | None, lower: str) -> str:
    """Return the phrase for a difference between two treatments, given by ``key``.

    A negative ``value`` is given without its sign, and ``lower`` says where the outcome is lower.
    """
    direction = f" (lower {lower})" if value is not None and value < 0 else ""
    return f"{noun} of {{magnitude {key}}}{{in_outcome}}{direction}"


def timeline(accrual_time: Numbers | None, follow_up: Numbers | None) -> tuple[str, ...]:
    """Return the phrases for recruitment and follow-up, which follow the number to enrol."""
    if accrual_time == 0:
        return ("and follow each for {value follow_up}",)
    followed = "and follow each for at least {value follow_up}"
    return ("over {value accrual_time}", "" if follow_up == 0 else followed)


def predictor_phrases(r_squared: Numbers) -> tuple[str, ...]:
    """Return the phrases for a continuous predictor, and its relation to the others."""
    others = (
        "an R-squared of {value r_squared_others} between the predictor and the other covariates"
    )
    return (others if r_squared else "", "a normally distributed predictor")


def one_mean_phrases(trial: Trial, *, paired: bool, measure: str = "mean") -> tuple[str, ...]:
    """Return the phrases for the keys of a test of one mean or median, or of paired differences."""
    has_no_direction = paired and trial.two_sided and trial.null == 0
    within = f"a {measure} difference within pairs of {{magnitude delta}}{{in_outcome}}"
    return (
        within if has_no_direction else "",
        f"a {measure} of {{value mu}}{{for_outcome}} against a reference value of {{value mu0}}",
        f"a {measure} of {{value mu}}{{for_outcome}}",
        "a standardised difference of {value effect_size}{in_outcome}",
        ESTIMATED_SD,
        "the variability seen in the pilot values {value pilot}",
        "a standard deviation of {value sd} for the differences within pairs" if paired else "",
        "a standard deviation of {value sd_each} for each measurement",
        "a correlation of {value correlation} within pairs",
    )
