"""The page's warnings offer a button or name a field. They show no YAML and no command."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from forms import Form
from support import DEEP

import designkit as dk
import designkit_plugins
from designkit.checking.validation import read_cases
from designkit.registry.catalogue import vocabulary
from designkit.web.address import as_spec, as_text
from designkit.web.messages import messages_of
from designkit.web.outline import catalogue_for, is_simulated

TRIAL = {"test": "two-sample", "delta": "5", "sd": "12", "power": "0.9"}
RISKS = {"test": "two-proportions", "p1": "0.45", "p2": "0.3", "power": "0.8"}
CLUSTERS = RISKS | {"design": "cluster", "icc": "0.05", "cluster_size": "100"}
VACCINE = {"test": "log-rank", "vaccine_efficacy": "0.7", "vaccine_efficacy0": "0.3"}
OFFERING = [
    TRIAL | {"alpha": "0.95"},
    TRIAL | {"margin": "2"},
    TRIAL | {"design": "group-sequential", "looks": "1"},
    CLUSTERS,
    RISKS | {"p1": "0.9", "p2": "0.1"},
    VACCINE | {"power": "0.9"},
    TRIAL | {"runs": "400"},
    {"test": "proportion", "p": "0.95", "half_width": "0.05"},
    {"test": "log-rank", "hazard_ratio": "1.4", "power": "0.9", "alternative": "one-sided"},
]


def spec_syntax_in(text):
    """Find a key with a value as in YAML, a key's own name, a command, a flag or a placeholder."""
    pairs = re.findall(r"(?:\b(?:[Aa]dd|[Gg]ive|[Ss]et|[Uu]se|[Ww]rite|with|or)|,) (\w+): \S", text)
    names = [*pairs, *re.findall(r"\b[a-z0-9]+_\w+", text)]
    found = [name for name in names if name in vocabulary() or "_" in name]
    return found + re.findall(r"designkit [a-z]+|(?<!\w)--[a-z]+|[`{}]", text)


@cache
def reference_specs():
    """Return the specs of the built-in plugins' reference cases, as the page would hold them."""
    files = sorted(Path(designkit_plugins.__file__).parent.glob("*/cases/*.yaml"))
    specs = [case.spec for file in files for case in read_cases(file)]
    keys = ({key: as_text(x) for key, x in spec.items()} for spec in specs)
    return [each for each in keys if not is_simulated(each)]


def test_the_check_finds_what_it_looks_for():
    for text in ("add alpha: 0.025", "Give se_interim.", "Run designkit verify.", "Try --runs."):
        assert spec_syntax_in(text)


def test_no_warning_of_the_reference_cases_shows_yaml_or_a_command():
    texts = set()
    kinds = {(x["test"], x.get("design"), x.get("method")): x for x in reference_specs()}
    for keys in [*OFFERING, *(reference_specs() if DEEP else kinds.values())]:
        messages = messages_of(dk.run(as_spec(keys)), catalogue_for(keys), keys)
        texts |= {re.sub(r"\d[\d.,]*", "0", x.text) for x in messages if x.kind != "error"}
    assert len(texts) >= 15
    assert {text: found for text in texts if (found := spec_syntax_in(text))} == {}


@pytest.mark.parametrize(
    "keys",
    [
        TRIAL | {"alternative": "non-inferiority", "margin": "2"},
        TRIAL | {"alternative": "greater", "better": "lower"},
        TRIAL | {"design": "several-outcomes", "second": "two-sample", "success": "any"}
        | {"second_effect_size": "0.4"},
        TRIAL | {"design": "group-sequential", "efficacy": "haybittle-peto"}
        | {"efficacy_parameter": "1"},
        VACCINE | {"power": "0.9", "alternative": "two-sided"},
        {"test": "rank-sum", "p_superior": "0.6", "power": "0.9", "margin": "2"},
        {"test": "two-proportions", "p2": "0.9", "n_per_group": "30", "power": "0.9"},
        TRIAL | {"design": "cluster", "icc": "0.3", "clusters_per_group": "3"},
        TRIAL | {"design": "group-sequential"},
        TRIAL | {"design": "group-sequential", "looks": "3", "timing": "[0.5, 1]"},
        TRIAL | {"sd1": "9"},
        TRIAL | {"beta": "0.1"},
        TRIAL | {"runs": "500"},
        TRIAL | {"n_per_group": "50"},
        TRIAL | {"alternative": "non-inferiority"},
        TRIAL | {"alpha": "0.025 one-sided"},
        TRIAL | {"sd": "12 mmHg"},
        TRIAL | {"test": "twosample trial"},
        {"test": "two-sample", "delta": "5", "power": "0.9"},
        {"test": "log-rank", "median1": "9", "median2": "6", "follow_up": "9", "power": "0.9"},
    ],
)  # fmt: skip
def test_an_error_shows_no_yaml_and_no_key_name(keys):
    (text,) = Form(**keys).said("error")
    assert not spec_syntax_in(text)
    assert not re.search(r"\b(delta|sd|p1|sides|success|timing|with solve|Here|direction:)", text)
    assert "{" not in dk.run(as_spec(keys))[0].error.message


def test_an_error_links_to_each_key_that_it_asks_for():
    (error,) = Form(**TRIAL, design="group-sequential").answer()["messages"]
    assert [x.field for x in error.pieces if x.field] == ["looks", "timing", "look_times"]
    assert "Here looks is" in dk.run(TRIAL | {"design": "group-sequential"})[0].error.message


def test_an_error_about_an_unknown_key_gives_the_name_to_write():
    assert "n_per_group" in Form(**TRIAL, n_per_gruop="40").said("error")[0]


@pytest.mark.parametrize("keys", OFFERING)
def test_a_button_sets_its_keys_and_its_warning_goes(keys):
    form = Form(**keys)
    offering = [x for x in form.answer()["messages"] if any(piece.change for piece in x.pieces)]
    change = next(piece.change for piece in offering[0].pieces if piece.change)
    form.choose("_offer", change)
    assert dict(parse_qsl(change)).items() <= form.draft.user_values.items()
    if "runs" in form.fields:
        form.type(runs=400)
    assert form.answer()["solved"]
    assert offering[0].text not in form.said()


def test_a_field_that_a_warning_names_is_brought_into_the_form():
    form = Form(**TRIAL).choose("_start", "interim")
    named = [x.field for message in form.answer()["messages"] for x in message.pieces if x.field]
    assert "se_interim" in named
    assert "se_interim" not in form.fields
    assert "se_interim" in form.choose("_field", "se_interim").draft.examples
    form = Form(**TRIAL, dropout="0.1", stated_n_total="246")
    assert form.choose("_field", "stated_n_enrolled").keys["stated_n_enrolled"] == "246"
    assert "stated_n_total" not in form.keys


def test_the_unit_of_time_stands_among_the_times_and_an_error_links_to_it():
    keys = {"test": "log-rank", "hazard_ratio": "0.7", "power": "0.9", "median2": "12 months"}
    form = Form(**keys, accrual_time="2 years", follow_up="12")
    (error,) = form.answer()["messages"]
    assert [(x.text, x.field) for x in error.pieces if x.field] == [("unit of time", "unit")]
    names = [*form.fields]
    assert names.index("median2") < names.index("unit") < names.index("follow_up")


def test_the_page_quotes_a_choice_by_its_label_and_an_unknown_key_as_written():
    form = Form(test="two-proportions", p1="0.2", p2="0.3", power="0.9", method="fisher")
    assert "\u201cFisher" in form.choose("_kind", "continuous").draft.notes[0]
    assert Form(**TRIAL, powr="0.9").answer()["messages"][0].about == "\u201cpowr\u201d"
