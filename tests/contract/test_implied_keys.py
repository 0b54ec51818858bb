"""A design's key that also gives a key of the test."""

from typing import ClassVar

import attrs
import pytest
from support import TRIAL

import designkit as dk
from designkit.questions.question_cache import ask
from designkit.registry.catalogue import catalogue_of


@attrs.frozen
class Pilots:
    name = "pilots"
    implies: ClassVar = {"pilot_sds": dk.InsteadOf("sd", lambda x: max(x["pilot_sds"]))}
    pilot_sds = dk.numbers("SDs of the pilot studies", above=0, example=(10, 12))

    def analysed(self, test, trial):
        return trial


@pytest.mark.parametrize(
    ("own", "inherited", "is_implied"),
    [({}, (), True), ({"sd": 9}, (), False), ({"sd": 9}, ("sd",), True)],
)
def test_the_key_follows_unless_the_scenario_gives_it(own, inherited, is_implied):
    keys = {key: TRIAL[key] for key in ("test", "delta", "power")} | {"pilot_sds": [10, 12]} | own
    catalogue = catalogue_of(dk.find_test("two-sample", "test"), (Pilots,))
    question = ask(catalogue, keys, frozenset(inherited))
    assert not question.errors
    assert [rule.key for rule in question.implied] == ["sd"] * is_implied
    assert ("sd" in question.numeric) != is_implied
