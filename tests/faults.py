"""Kinds of silent fault. Each function takes a scenario's keys, and yields what is wrong with it.

None yields for a comparison that holds, so that a caller can tell that some were made.
"""

import json
import math
import re
from functools import lru_cache

import numpy as np
from support import DEEP

import designkit as dk

MOST_SIMULATED = math.inf if DEEP else 1000  # subjects, where a remedy is to simulate


def attempt(keys):
    """Return the result, or the error with which the scenario is refused."""
    return _solve(json.dumps(_as_spec(keys)))


def _as_spec(keys):
    """Return the keys that have a value, with few runs for a simulation."""
    few = {"runs": 100} if keys.get("power_by") == "simulation" else {}
    return {key: value for key, value in (few | keys).items() if value is not None}


@lru_cache(maxsize=2048)  # changes and remedies often come back to the same scenario
def _solve(spec):
    try:
        return dk.solve(**json.loads(spec))
    except (dk.InvalidInputError, dk.UnreachableError) as error:
        return error.with_traceback(None)
    except dk.PluginError as error:
        raise AssertionError(f"{spec}: {error}") from error


def is_refused(result):
    return isinstance(result, Exception)


def differs(first, second, tolerance=1e-6):
    """Return whether two outputs differ by more than a relative tolerance."""
    if first is None or second is None or isinstance(first, str):
        return first != second
    first, second = (np.array(each, dtype=float) for each in (first, second))
    return first.shape != second.shape or not np.allclose(first, second, tolerance, 0, True)


def _continuous_answer(result):
    """Return the unrounded answer, and the scale on which a change of it is small."""
    outputs = result.outputs
    if result.solved == "power":
        return outputs["power"], 1.0
    value = outputs.get("events_continuous") or outputs.get("n_continuous")
    value = value or outputs.get(result.solved)
    return value, value and max(abs(value), 1.0)


def _discrete_state(result):
    """Return what may explain a jump: the look, the zone or decision, and the kinds of warning."""
    words = {key: x for key, x in result.outputs.items() if isinstance(x, str) or key == "look"}
    return words, set(result.warning_kinds)


def jumps(keys):
    """Find an answer that jumps as a count of 100 or more moves by one, or a number by 1e-6."""
    before = attempt(keys)
    if is_refused(before) or "actual_alpha" in before.outputs:  # exact tests are saw-toothed
        return
    first, scale = _continuous_answer(before)
    if isinstance(first, int) or first is None:
        return  # a whole number may jump
    moves = [(key, 1e-6 * x, 2e-3) for key, x in keys.items() if isinstance(x, float)]
    if before.solved == "power":
        counts = [key for key, x in keys.items() if isinstance(x, int) and x >= 100]
        moves += [(key, step, 0.04) for key in counts for step in (1, -1)]
    moved = dk.run([_as_spec(keys | {key: keys[key] + step}) for key, step, _ in moves])
    for (key, step, limit), after in zip(moves, moved, strict=True):
        assert not after.error or after.error.code != "plugin", (after.inputs, after.error)
        if after.error or _discrete_state(after) != _discrete_state(before):
            continue
        if (second := _continuous_answer(after)[0]) is not None:
            far = abs(first - second) > limit * scale
            yield f"{key} + {step:g} takes the answer from {first} to {second}" if far else None


def idle_keys(keys, others):
    """Find a key that changes nothing, with no warning. `others` maps keys to the values to try."""
    before = attempt(keys)
    for key, values in () if is_refused(before) else others.items():
        tried = [keys | {key: x} for x in values if x != before.inputs.get(key)]
        if not tried:
            continue
        heeded = (
            is_refused(after)
            or after.warnings != before.warnings
            or "unused" in after.warning_kinds
            or any(key in text for text in after.warnings)
            or after.outputs.keys() != before.outputs.keys()
            or any(differs(before.outputs.get(k), x, 1e-12) for k, x in after.outputs.items())
            for after in map(attempt, tried)
        )
        yield None if any(heeded) else f"{key}: {values} changes nothing, unsaid"


def _numbers(text):
    return {x.rstrip(".,") for x in re.findall(r"\d[\d.,]*", text)}


def _ranges(results):
    """Yield the range of each count among the results, as a text would give it."""
    for key, value in results[0].outputs.items():
        if isinstance(value, int):
            counts = [each.outputs.get(key) or 0 for each in results]
            yield from (f"{x} {min(counts):,} to {max(counts):,} " for x in ("from", "in"))


def _without_range_of_answers(text, results):
    """Remove the sentence on the range of the unknown, if it gives the rows' least and greatest."""
    found = re.search(r"It ranges from (-?[\d.e-]*\d)\D* to (?:over )?(-?[\d.e-]*\d)", text)
    answers = sorted(each.outputs.get(each.solved, 0) for each in results)
    shown = [float(x) for x in found.groups()] if found else [np.nan]
    is_true = np.allclose(shown, answers, rtol=0.01) or np.allclose(
        shown, np.multiply(100, answers), rtol=0.01, atol=0.1
    )
    return text.replace(found[0], "") if is_true else text


def _allocation(result):
    """Return the result's allocation ratio, as a text would give it."""
    ratio = result.inputs.get("ratio", 1)
    return f" {ratio:g}:1 " if ratio >= 1 else f" 1:{1 / ratio:g} "


def untrue_of_a_row(keys, key, values, paragraph):
    """Find a number in the paragraph of several rows that is not true of one of them.

    `paragraph` takes a grid's keys, or the result of one row. A range from the least size to the
    greatest is true of all the rows.
    """
    rows = [keys | {key: value} for value in values]
    results = [attempt(row) for row in rows]
    if not any(map(is_refused, results)):
        text = paragraph(keys | {key: values})
        for true_range in _ranges(results):
            text = text.replace(true_range, "")
        text = _without_range_of_answers(text, results)
        for row, result in zip(rows, results, strict=True):
            given = (x for x in result.inputs.values() if isinstance(x, int | float | list))
            own = " ".join(f"{x:g} {100 * x:g}" for each in given for x in np.ravel(each))
            shared = _numbers(text.replace(_allocation(result), " "))
            wrong = shared - _numbers(f"{paragraph(result)} {own}")
            yield f"{wrong} is not true where {key} is {row[key]}" if wrong else None


def remedies_in(message, keys):
    """Yield the changes of keys that a message offers."""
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
        yield {key if name in ("it", "one", "this") else name: None}


def false_remedies(keys):
    """Find a remedy in an error or a warning that leads to the same error, or to a new one."""
    first = attempt(keys)
    is_large = not is_refused(first) and (first.outputs.get("n_total") or 0) > MOST_SIMULATED
    for message in str(first).split("\n") if is_refused(first) else first.warnings:
        for change in remedies_in(message, keys):
            if is_large and change.get("power_by") == "simulation":
                continue
            after = attempt(keys | change)
            said = str(after).split("\n") if is_refused(after) else []
            # A spelling or a missing condition may lead to another rule; an offer must be usable.
            is_offer = not re.search("Did you mean|only with", message)
            new = [x.partition(":")[0] for x in said if x not in str(first)]
            again = message in said or (is_offer and any(key in change for key in new))
            yield f"{change}, offered by {message!r}, gives {said}" if again else None
