"""A result keeps what was found, so that showing it solves nothing again."""

import pickle

import attrs
import pytest
from support import TRIAL, TRIAL_YAML

import designkit as dk
from designkit.solving import engine

DOUBTED = {"test": "two-proportions", "p1": 0.01, "p2": 0.2, "power": 0.8}


@pytest.fixture
def solves(monkeypatch):
    """The number of rows in each call of the solver."""
    calls, solve = [], engine._solve
    monkeypatch.setattr(engine, "_solve", lambda *x: calls.append(x[-1].size) or solve(*x))
    return calls


def test_the_terminal_solves_once(cli, write, solves):
    assert "123 subjects per group" in cli("run", write("s.yaml", TRIAL_YAML)).stdout
    assert solves == [1]


@pytest.mark.parametrize("keys", [TRIAL, DOUBTED])
def test_a_paragraph_solves_once(keys, solves):
    text = dk.paragraph(keys)
    assert solves == [1]
    result = pickle.loads(pickle.dumps(dk.solve(**keys)))
    assert dk.paragraph(result).split("\n")[0] == text.split("\n")[0]
    assert "subjects per group" in repr(result)
    assert solves == [1, 1]


def test_warnings_are_derived_from_notices():
    result = dk.solve(**DOUBTED)
    assert result.warnings == [f"{each.statement} {each.remedy}" for each in result.notices]
    assert result.warning_kinds == [each.kind for each in result.notices] == ["doubt"]
    assert result.notices[0].statement in dk.paragraph(result)
    assert result.notices[0].remedy not in dk.paragraph(result)


def test_a_check_of_how_a_key_was_written_stays_a_check_in_the_paragraph():
    text = dk.paragraph({"test": "two-sample", "delta": 5, "sd": 12, "beta": 0.8})
    assert "A beta of 0.8 asks for a power of only 0.2." in text
    assert "Was power meant?" not in text


def test_a_result_that_was_made_by_hand_is_solved_to_be_shown():
    solved = dk.solve(**TRIAL)
    fields = ("name", "source", "test", "design", "solved", "inputs", "outputs", "warnings")
    by_hand = dk.Result(*(getattr(solved, field) for field in fields), defaults=solved.defaults)
    assert repr(by_hand) == repr(solved)


def test_a_result_holds_nothing_of_the_others_that_were_solved_with_it():
    results = dk.run(DOUBTED | {"p2": [0.2 + x / 10_000 for x in range(500)]})
    assert len(pickle.dumps(results[0])) < 3 * len(pickle.dumps(results[0].to_dict()))
    assert attrs.asdict(results[0])["notices"][0]["kind"] == "doubt"


def test_a_result_that_an_earlier_release_pickled_can_be_shown():
    solved, old = dk.solve(**DOUBTED), dk.Result.__new__(dk.Result)
    fields = solved.__getstate__()
    old.__setstate__({key: x for key, x in fields.items() if key not in ("notices", "state")})
    assert repr(old) == repr(solved)
