"""Kinds of silent fault. Each function takes a scenario's keys, and yields what is wrong with it.

None yields for a comparison that holds, so that a caller can tell that some were made.
"""

import re

import numpy as np

import designkit as dk

SIZES = ("n", "n_total", "events", "clusters_total")
OPPOSITES = {"greater": "less", "above": "below", "higher": "lower"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}
PER_TIME = ("hazard1", "hazard2", "hazards2", "dropout_hazard", "accrual_rate")
TIMES = ("accrual_breaks", "hazard_breaks")
DIFFERENCES = ("delta", "effect_size", "z", "mu", "mu0", "mu1", "mu2")
RATIOS = ("odds_ratio", "risk_ratio", "hazard_ratio", "rate_ratio", "gmr")


def attempt(keys):
    try:
        return dk.solve(**keys)
    except (dk.InvalidInputError, dk.UnreachableError) as error:
        return error
    except dk.PluginError as error:
        raise AssertionError(f"{keys}: {error}") from error


def is_refused(result):
    return isinstance(result, Exception)


def stem(key):
    return re.sub("_(interim|planned)$", "", key)


def declared(keys):
    test = dk.find_test(keys["test"])
    return dk.parameters_of(test.specialise(keys) if "endpoint" in keys else test)


def differs(first, second, tolerance=1e-6):
    if first is None or second is None or isinstance(first, str):
        return first != second
    first, second = (np.array(each, dtype=float) for each in (first, second))
    return first.shape != second.shape or not np.allclose(first, second, tolerance, 0, True)


def same_under(keys, change):
    """`change` maps a key and its value to another, or raises LookupError where it has none."""
    before = attempt(keys)
    if is_refused(before):
        return
    try:
        given = keys | {"direction": before.inputs.get("direction")}
        changed = dict(change(k, v) for k, v in given.items() if v is not None and k != "solve")
        wanted = {key: before.outputs.get(key) for key in ("power", *SIZES)}
        if before.solved in keys:
            changed["solve"], value = change(before.solved, before.outputs[before.solved])
            wanted[changed["solve"]] = value
    except LookupError:
        return
    after = attempt(changed)
    if is_refused(after):
        unsayable = isinstance(after, dk.InvalidInputError)  # no form of the test says it so
        yield None if unsayable else f"{changed} fails: {after}"
    elif not any(re.search("Another |stands in", text) for text in before.warnings):
        wrong = [key for key, x in wanted.items() if differs(x, after.outputs.get(key), 1e-4)]
        yield f"{changed} changes {wrong}: {wanted}, {after.outputs}" if wrong else None


def _has_ratio(keys):
    tests = ("log-rank", "rates", "bioequivalence", "ordinal", "logistic-regression")
    tests += ("lognormal", "matched")
    scale = keys.get("scale") or ("ratio" if any(stem(k) in RATIOS for k in keys) else "difference")
    test = keys.get("endpoint", keys["test"])
    return test in tests or (test == "two-proportions" and scale != "difference")


def _mirrored(keys, key, value):
    """What changes sign whenever the effect does."""
    if key in ("alternative", "direction", "better"):
        return OPPOSITES.get(value, value)
    if stem(key) in RATIOS:
        return 1 / value
    if key == "margin" and keys.get("alternative") != "equivalence":
        return 1 / value if _has_ratio(keys) else -value
    return -value if stem(key) in DIFFERENCES else value


def in_other_units(keys):
    own = declared(keys)
    scaled = {key for key, parameter in own.items() if parameter.unit == "outcome"} | {*TIMES}
    if scaled & {*keys} and "effect_size" not in map(stem, keys) and not _has_ratio(keys):
        scaled |= {"margin", "se_interim"}

    def change(key, value):
        if "margin" in keys and "effect_size" in map(stem, keys):
            raise LookupError  # the margin's unit depends on which keys are given
        factor = 8.0 if key in scaled else 1 / 8 if stem(key) in PER_TIME else None
        return key, (np.array(value) * factor).tolist() if factor else value

    if scaled & {*keys}:
        yield from same_under(keys, change)


def recoded(keys):
    """Success counted as failure, or a measurement with its sign changed."""
    test = keys.get("endpoint", keys["test"])
    binary = test in ("proportion", "two-proportions", "logistic-regression", "matched")

    def change(key, value):
        if stem(key) in ("risk_ratio", "deviation", "between_cv") or value == "ratio":
            raise LookupError  # none of these has a mirror image
        if binary and stem(key) in ("p", "p0", "p1", "p2", "p_superior"):
            return key, 1 - value
        others = {"p10": "p01", "p01": "p10"}
        if stem(key) in others:
            return key.replace(stem(key), others[stem(key)]), value
        if stem(key) in ("r", "r0"):
            return key, -value
        if stem(key) == "p_superior":
            return key, 1 - value
        return key, value[::-1] if key == "shares2" else _mirrored(keys, key, value)

    kinds = ("z-mean", "t-mean", "two-sample", "crossover", "rank-sum", "ordinal", "correlation")
    kinds += ("signed-rank", "lognormal")
    if (binary or test in (*kinds, "mcnemar")) and keys.get("design") != "two-stage":
        yield from same_under(keys, change)


def with_groups_swapped(keys):
    others = {"non_adherence": "contamination", "contamination": "non_adherence"}

    def change(key, value):
        if key in ("arms", "shares2", "hazards2", "hazard_ratios", "delay", "margin_lower"):
            raise LookupError  # these single out the control
        if stem(key) == "auc":
            raise LookupError  # its formulas give the cases the greater variance
        if value == "control-rate":
            raise LookupError
        if stem(key) == "n_total" and value * keys["ratio"] / (1 + keys["ratio"]) % 1 == 0.5:
            raise LookupError  # the odd subject goes to group 1
        if stem(key)[-1] in "12":
            other = stem(key)[:-1] + {"1": "2", "2": "1"}[stem(key)[-1]]
            return key.replace(stem(key), other), value
        if key == "ratio" or stem(key) == "p_superior":
            return key, 1 / value if key == "ratio" else 1 - value
        return others.get(key, key), _mirrored(keys, key, value)

    if "ratio" in keys:
        yield from same_under(keys, change)


def _answer(result):
    """The continuous answer, and the scale on which a change of it is small."""
    outputs = result.outputs
    if result.solved == "power":
        return outputs["power"], 1.0
    value = outputs.get("events_continuous") or outputs.get("n_continuous")
    value = value or outputs.get(result.solved)
    return value, value and max(abs(value), 1.0)


def _said(result):
    """What explains a jump: another look, zone or decision, a rounded group, or a doubt."""
    words = {key: x for key, x in result.outputs.items() if isinstance(x, str) or key == "look"}
    return words, "doubt" in result.warning_kinds, "rounded up" in " ".join(result.warnings)


def jumps(keys):
    """A count of 100 or more moves by one, and any other number by a millionth."""
    before = attempt(keys)
    if is_refused(before) or "actual_alpha" in before.outputs:  # exact tests are saw-toothed
        return
    for key, value in keys.items():
        is_count = isinstance(value, int) and value >= 100 and before.solved == "power"
        if not (is_count or isinstance(value, float)):
            continue
        for step in (1, -1) if is_count else (1e-6 * value,):
            after = attempt(keys | {key: value + step})
            if is_refused(after) or _said(after) != _said(before):
                continue
            (first, scale), (second, _) = _answer(before), _answer(after)
            whole = isinstance(first, int) or first is None or second is None
            far = not whole and abs(first - second) > (0.04 if is_count else 2e-3) * scale
            yield f"{key} + {step:g} takes the answer from {first} to {second}" if far else None


def idle_keys(keys, others):
    """`others` are keys with the values to try, whether or not the scenario has them."""
    before = attempt(keys)
    for key, values in () if is_refused(before) else others.items():
        tried = [keys | {key: x} for x in values if x != before.inputs.get(key)]
        heeded = (
            is_refused(after)
            or after.warnings != before.warnings
            or any(key in text or re.search("not used|ignored", text) for text in after.warnings)
            or after.outputs.keys() != before.outputs.keys()
            or any(differs(before.outputs.get(k), x, 1e-12) for k, x in after.outputs.items())
            for after in map(attempt, tried)
        )
        yield None if any(heeded) or not tried else f"{key}: {values} changes nothing, unsaid"


def _numbers(text):
    return {x.rstrip(".,") for x in re.findall(r"\d[\d.,]*", text)}


def untrue_of_a_row(keys, key, values, paragraph):
    rows = [keys | {key: value} for value in values]
    results = [attempt(row) for row in rows]
    if not any(map(is_refused, results)):
        shared = _numbers(paragraph(keys | {key: values}))
        for row, result in zip(rows, results, strict=True):
            given = (x for x in result.inputs.values() if isinstance(x, int | float | list))
            own = " ".join(f"{x:g} {100 * x:g}" for each in given for x in np.ravel(each))
            wrong = shared - _numbers(f"{paragraph(row)} {own}")
            yield f"{wrong} is not true where {key} is {row[key]}" if wrong else None


def remedies_in(message, keys):
    """The changes that a message offers."""
    key = message.partition(":")[0]
    for name, words in re.findall(r"(?:Use|use|with) (\w+): ([^.;]+)", message):
        yield from (
            {name: word}
            for word in re.split(", | or ", words)
            if " " not in word.replace(" + ", "")
        )
    for name, word in re.findall(r"(?:With|write|Give|Add|add) (\w+): (-?[\w.-]*\w)", message):
        yield {name: word}
    for word in re.findall(r"Did you mean ([\w-]+)\?", message):
        yield {key: None, word: keys[key]} if "no such key" in message else {key: word}
    for pair in re.findall(r"Write ([\d.]+) or ([\d.]+%?)\.$", message):
        yield from ({key: word} for word in pair)
    for name in re.findall(r"Drop (\w+)\.", message):
        yield {key if name in ("it", "one") else name: None}


def false_remedies(keys):
    first = attempt(keys)
    for message in str(first).split("\n") if is_refused(first) else first.warnings:
        for change in remedies_in(message, keys):
            after = attempt(keys | change)
            said = str(after).split("\n") if is_refused(after) else []
            # A spelling or a missing condition may lead to another rule; an offer must be usable.
            is_offer = not re.search("Did you mean|only with", message)
            new = [x.partition(":")[0] for x in said if x not in str(first)]
            again = message in said or (is_offer and any(key in change for key in new))
            yield f"{change}, offered by {message!r}, gives {said}" if again else None
