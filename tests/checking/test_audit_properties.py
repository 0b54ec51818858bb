"""What an audit must say of the product's own answers, for every test, design and key."""

import math
from itertools import islice

import numpy as np
import pytest
from support import DEEP, SEED

import designkit as dk
from designkit.checking.audit.claims import is_count
from designkit.checking.conformance.drawing import draw_number, draw_scenario
from designkit.registry.catalogue import every_catalogue, find_catalogue

LOSSES = ("dropout", "losses", "cluster_dropout")
CHECKED = 6  # without --deep, so many of the cases are checked


def cases():
    """Yield each test with each design or aim, and then with each alternative key and loss."""
    seen = set()
    for catalogue in every_catalogue():
        if catalogue.aim.key == "assurance":  # it needs a prior, which is not drawn
            continue
        yield catalogue, None
        for key in (*catalogue.alternative_keys, *LOSSES):
            is_new = key in catalogue.parameters and (catalogue.test.name, key) not in seen
            if is_new and not is_count(key, catalogue):  # `check` gives those as sizes
                seen.add((catalogue.test.name, key))
                yield catalogue, key


def with_key(keys, catalogue, key, rng):
    """Return the drawn keys with one more, in place of the key that it replaces."""
    instead, added = catalogue.alternative_keys.get(key), {}
    for name in (*(instead.needs if instead else ()), key):
        parameter = catalogue.parameters[name]
        is_list = parameter.kind == "numbers"
        added[name] = parameter.typical() if is_list else draw_number(parameter, rng, 0.3)
    replaced = {instead.key} if instead else set()
    replaced |= {"alternative"} if "margin" in replaced else set()
    return added | {name: x for name, x in keys.items() if name not in replaced}


def drawn(catalogue, key, rng):
    """Return the keys of a question for the size, and its outputs; None if none is valid."""
    aim = catalogue.aim
    for _ in range(60 if key else 8):
        keys = {k: x for k, x in draw_scenario(catalogue, rng).items() if x is not None}
        if key or rng.random() < 0.5:
            keys = with_key(keys, catalogue, key or "dropout", rng)
        (result,) = dk.run(as_spec(keys))
        if result.error or aim.key not in result.outputs:
            continue
        target = 0.8 if aim.is_chance and not aim.falls else result.outputs[aim.key]
        keys = {k: x for k, x in keys.items() if k != "solve" and not is_count(k, catalogue)}
        (result,) = dk.run(as_spec(keys := keys | {aim.key: target}))
        sizes = [result.outputs.get(x, 99) for x in ("n_total", "n1", "n2", "events")]
        # At the least size that a test allows, a study may far exceed its target.
        is_tight = result.outputs.get(aim.key) == pytest.approx(target, rel=0.1)
        if is_tight and min(sizes) > 10 and max(sizes) < 1e6:
            return keys, result.outputs
    return None


def as_spec(keys):
    return {key: list(x) if isinstance(x, tuple) else x for key, x in keys.items()}


def audited(keys, **stated):
    (result,) = dk.audit(as_spec(keys) | {f"stated_{key}": x for key, x in stated.items()})
    assert not result.error, (keys, stated, result.error.message)
    return result.outputs


def check(keys, outputs):
    """Check each size output of one solved scenario, and return how many were checked."""
    catalogue = find_catalogue(keys)
    aim = catalogue.aim.key
    counts = {k: x for k, x in outputs.items() if type(x) is int and is_count(k, catalogue)}
    if not catalogue.test.counts_everyone:
        del counts["n_total"]  # which is refused as ambiguous
    rule = {
        key: x for key, x in outputs.items() if key in catalogue.own and catalogue.has_own_search
    }
    for key, count in counts.items():
        own = audited(keys, **{key: count})
        assert (own["verdict"], own["adequacy"]) == ("reproduced", "sufficient"), (keys, key)
        fewer = math.floor(0.6 * count)
        assert audited(keys, **{key: fewer}).get("adequacy") != "sufficient", (keys, key)
        if key not in catalogue.parameters:
            continue
        for size in (count,) if rule else (count, fewer):
            plain = key if key.endswith(("_enrolled", "_screened")) else f"{key}_analysed"
            found = audited(keys, **{plain: size}).get(f"{aim}_at_stated")
            given = {k: x for k, x in keys.items() if k not in (aim, "criterion")} | rule
            given |= {"solve": aim, key: size}
            (run,) = dk.run(as_spec(given))
            if not run.error:
                assert found == pytest.approx(run.outputs[aim], rel=1e-9), (keys, key, size)
    return len(counts)


def test_its_own_answer_is_sufficient_and_60_percent_of_it_is_not():
    every = list(cases())
    order = np.random.default_rng(SEED).permutation(len(every))
    found = (drawn(*every[at], np.random.default_rng([SEED, at])) for at in order)
    valid = filter(None, found)  # a test may refuse a design or a key
    checked = [check(*each) for each in islice(valid, None if DEEP else CHECKED)]
    assert len(checked) >= (len(order) / 3 if DEEP else CHECKED)
    assert min(checked) > 0
