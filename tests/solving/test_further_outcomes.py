"""The remedy of a further outcome's warning leads to that outcome's keys."""

import pytest

import designkit as dk
from designkit.registry.catalogue import find_catalogue
from designkit.solving.further_outcomes import of_outcome

PREFIX = " This outcome's keys start with second_."


@pytest.mark.parametrize(
    ("key", "remedy", "expected"),
    [
        ("sd", "Raise {key sd}.", "Raise {key second_sd}."),
        ("sd", "Raise it.", "Raise it." + PREFIX),
        ("sd", "Raise sd, for a second time.", "Raise sd, for a second time." + PREFIX),
        ("sd", "", ""),
        (None, "Ask whether a margin is needed.", "Ask whether a margin is needed."),
    ],
)
def test_the_prefix_is_stated_by_the_key_of_a_notice_and_not_by_its_words(key, remedy, expected):
    keys = {"test": "two-sample", "design": "several-outcomes", "second": "two-sample"}
    notice = dk.Notice(True, "It is so.", key, remedy=remedy)
    assert of_outcome("second", find_catalogue(keys), notice).remedy == expected
