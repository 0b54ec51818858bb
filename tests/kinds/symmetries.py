"""Changes of a scenario that describe the same study, and so must give the same size and power.

A change takes a scenario's keys, and returns a function that maps a key and its value to the new
key and value. Either raises `NoImage` where the changed study cannot be written as a spec.
"""

import re

import numpy as np
from faults import attempt, differs, is_refused

import designkit as dk

SIZES = ("n", "n_total", "events", "clusters_total")
OPPOSITES = {"greater": "less", "above": "below", "higher": "lower"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}
# What the declarations of these keys do not say.
PER_TIME = ("hazard1", "hazard2", "hazards2", "dropout_hazard", "accrual_rate")
PER_TIME += ("dropout_hazard1", "dropout_hazard2", "rate1", "rate2")
TIMES = ("exposure", "accrual_breaks", "hazard_breaks")
DIFFERENCES = ("delta", "effect_size", "z", "mu", "mu0", "mu1", "mu2", "r", "r0")
RATIOS = ("odds_ratio", "risk_ratio", "hazard_ratio", "rate_ratio", "gmr")
PROBABILITIES = ("p", "p0", "p1", "p2", "p_superior")
# An event in time, or a rare one that is to be detected, cannot be counted as its absence.
KINDS_WITHOUT_RECODING = ("count", "time-to-event")
TESTS_WITHOUT_RECODING = ("detection",)
# The effect is a distance, which has no sign. Only these keys show how the outcome is coded.
RECODED_KEYS = {
    "agreement": {"bias": lambda bias: -bias},
    "anova": {"means": lambda means: [-mean for mean in reversed(means)]},
    "kappa": {"p": lambda p: 1 - p},
    "prediction-model": {"p": lambda p: 1 - p},
}


class NoImage(Exception):
    """The changed study cannot be written as a spec."""


def stem(key):
    return re.sub("_(interim|planned)$", "", key)


def endpoint(keys):
    return keys.get("endpoint", keys["test"])


def parameters(keys):
    test = dk.find_test(keys["test"])
    return dk.parameters_of(test.specialise(keys) if "endpoint" in keys else test)


def has_ratio_effect(keys):
    if endpoint(keys) == "two-proportions":
        usual = "ratio" if any(stem(key) in RATIOS for key in keys) else "difference"
        return (keys.get("scale") or usual) != "difference"
    if endpoint(keys) == "rmst":
        return False  # a hazard ratio only describes its curves
    return any(each.is_ratio for each in parameters({"test": endpoint(keys)}).values())


def mirrored(keys, key, value):
    """Return the value that a key takes when the effect changes its sign."""
    if key in ("alternative", "direction", "better"):
        return OPPOSITES.get(value, value)
    if key == "margin" and keys.get("alternative") != "equivalence":
        return 1 / value if has_ratio_effect(keys) else -value
    declared = parameters(keys).get(key)
    if stem(key) in RATIOS or (declared and declared.is_ratio):
        return 1 / value
    if stem(key) in DIFFERENCES or (declared and declared.null == 0):
        return -value
    return value


def in_other_units(keys):
    """Measure the outcome, or the time, in a unit that is an eighth as large."""
    scaled = {key for key, each in parameters(keys).items() if each.unit == "outcome"} | {*TIMES}
    is_standardised = "effect_size" in map(stem, keys)
    if not scaled & {*keys} or (is_standardised and "margin" in keys):
        raise NoImage  # in the second case, the margin's unit depends on which keys are given
    if not is_standardised and not has_ratio_effect(keys):
        scaled |= {"margin", "se_interim"}

    def change(key, value):
        if key in scaled:
            return key, np.multiply(value, 8.0).tolist()
        return key, np.divide(value, 8.0).tolist() if stem(key) in PER_TIME else value

    return change


def recoded(keys):
    """Count success as failure, or change the sign of a measurement."""
    if own := RECODED_KEYS.get(endpoint(keys)):
        if any(keys.get(key) is None for key in own) or "events_per_parameter" in keys:
            raise NoImage
        return lambda key, value: (key, own[key](value) if key in own else value)
    if not can_be_recoded(endpoint(keys)) or keys.get("design") == "two-stage":
        raise NoImage
    discordant = {"p10": "p01", "p01": "p10"}

    def change(key, value):
        if stem(key) in ("risk_ratio", "deviation", "between_cv") or value == "ratio":
            raise NoImage
        if stem(key) in PROBABILITIES:
            return key, 1 - value
        if stem(key) in discordant:
            return key.replace(stem(key), discordant[stem(key)]), value
        return key, value[::-1] if key == "shares2" else mirrored(keys, key, value)

    return change


def with_groups_swapped(keys):
    """Call the treated group the control, and the control the treated group."""
    if "ratio" not in keys or not has_two_groups(endpoint(keys)):
        raise NoImage
    of_the_control = ("arms", "shares2", "hazards2", "hazard_ratios", "delay", "margin_lower")
    crossing = {"non_adherence": "contamination", "contamination": "non_adherence"}

    def change(key, value):
        name = stem(key)
        if key.startswith("second_"):
            own = {k.removeprefix("second_"): x for k, x in keys.items() if k.startswith("second_")}
            of_second = with_groups_swapped(own | {"test": keys["second"], "ratio": keys["ratio"]})
            name, value = of_second(key.removeprefix("second_"), value)
            return f"second_{name}", value
        # A standard error's forecast keeps the control's shares as planned, so the groups differ.
        if key == "shares2" and "odds_ratio" in keys and "se_interim" not in keys:
            return key, shares_of_group_1(value, keys["odds_ratio"])
        if key in of_the_control or value == "control-rate":
            raise NoImage
        if name == "n_total" and value * keys["ratio"] / (1 + keys["ratio"]) % 1 == 0.5:
            raise NoImage  # the odd subject goes to group 1
        if name[-1] in "12":
            return key.replace(name, name[:-1] + {"1": "2", "2": "1"}[name[-1]]), value
        if key == "ratio":
            return key, 1 / value
        if name == "p_superior":
            return key, 1 - value
        return crossing.get(key, key), mirrored(keys, key, value)

    return change


def shares_of_group_1(shares, odds_ratio):
    """Return the shares of the ordered categories in group 1, under proportional odds."""
    if odds_ratio is None:
        raise NoImage
    below = np.cumsum(shares) / np.sum(shares)
    return np.diff(below / (below + (1 - below) * odds_ratio), prepend=0).tolist()


def has_units(name):
    return any(each.unit == "outcome" for each in parameters({"test": name}).values())


def can_be_recoded(name):
    """Return whether the test has a key whose value under the opposite coding is known."""
    test = dk.abilities(dk.find_test(name))
    if name in RECODED_KEYS:
        return True
    if name in TESTS_WITHOUT_RECODING or test.outcome_kind in KINDS_WITHOUT_RECODING:
        return False
    has_signed_key = any(
        key in (*DIFFERENCES, *RATIOS, *PROBABILITIES) or each.is_ratio or each.null == 0
        for key, each in parameters({"test": name}).items()
    )
    return has_signed_key and test.alternatives != ()


def has_two_groups(name):
    """Return whether the test has two groups that can swap. `roc` gives cases more variance."""
    sizes = dk.abilities(dk.find_test(name)).sizes
    return isinstance(sizes, dk.TwoGroups | dk.Events) and name != "roc"


def changes_for(name):
    """Return the changes that apply to a test. All apply to one that takes another as endpoint."""
    rules = {
        in_other_units: has_units,
        recoded: can_be_recoded,
        with_groups_swapped: has_two_groups,
    }
    takes_endpoint = "endpoint" in parameters({"test": name})
    return [change for change, applies in rules.items() if takes_endpoint or applies(name)]


def assumes_a_planned_baseline(keys, result):
    """Return whether a look uses a planned value for an observed one, which singles out a group."""
    declared = parameters({"test": endpoint(keys)})
    baselines = [key for key, each in declared.items() if each.role == "baseline" and key in keys]
    is_unobserved = any(f"{key}_interim" not in keys for key in baselines)
    return "endpoint" in keys and is_unobserved and "assumption" in result.warning_kinds


def compare(keys, changed):
    """Solve a scenario before and after a change, and yield what differs, or None if nothing does.

    Nothing is yielded where no comparison could be made.
    """
    try:
        change = changed(keys)
        before = attempt(keys)
        if is_refused(before):
            return
        given = keys | {"direction": before.inputs.get("direction")}
        if before.solved.startswith("second_"):  # its usual side is not among the inputs
            given = {"second_direction": "above"} | given
        image = dict(change(k, v) for k, v in given.items() if v is not None and k != "solve")
        wanted = {key: before.outputs.get(key) for key in ("power", *SIZES)}
        if before.solved in keys:
            key, value = change(before.solved, before.outputs[before.solved])
            # A note may name a second solution, which a new search would be free to find.
            if "note" in before.warning_kinds and "power" in image:
                image |= {key: value, "power": None}
            else:
                image["solve"], wanted[key] = key, value
    except NoImage:
        return
    after = attempt(image)
    if isinstance(after, dk.InvalidInputError):
        return  # no form of the test has these keys
    if is_refused(after):
        yield f"{image} fails: {after}"
    elif not assumes_a_planned_baseline(keys, before):
        wrong = [key for key, x in wanted.items() if differs(x, after.outputs.get(key), 1e-4)]
        yield f"{image} changes {wrong}: {wanted}, {after.outputs}" if wrong else None
