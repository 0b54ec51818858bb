"""Each kind of study is described in its own words."""

import re

import pytest
from support import MINE, PLUGIN, flat

import designkit as dk
from designkit.presenting.guidance.describe import description
from designkit.presenting.guidance.schema import spec_schema
from designkit.registry.plugins import registry
from designkit.web.draft import Draft
from designkit.web.form import form_of

RISKS = {"test": "two-proportions", "p2": 0.2, "odds_ratio": 3, "ratio": 0.5, "power": 0.8}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 1.5, "median2": 20, "power": 0.8, "delay": 1}
SURVIVAL |= {"accrual_time": 12, "follow_up": 24, "dropout1": 0.1}
PREVALENCE = {"test": "proportion", "p": 0.3, "half_width": 0.05, "dropout": 0.2}


@pytest.mark.parametrize(
    ("kind", "keys", "phrases"),
    [
        (
            "case-control",
            RISKS | {"outcome": "smoking"},
            [" cases and ", "an odds ratio of 3 for smoking (", "exposed among the controls"],
        ),
        ("cohort", SURVIVAL, [" unexposed", "10% loss to follow-up among the exposed"]),
        (
            "survey",
            PREVALENCE,
            ["404 people", "remaining 323", "to within 5 percentage points", "non-response"],
        ),
        (
            "diagnostic",
            PREVALENCE | {"p": 0.9, "prevalence": 0.2},
            ["139 participants with the disease", "about 870 people"],
        ),
    ],
)
def test_no_word_of_a_trial_is_left_and_no_number_changes(
    cli, write, tmp_path, kind, keys, phrases
):
    own = keys | {"study_type": kind}
    assert dk.solve(**own).outputs == dk.solve(**keys).outputs
    dk.report(own, "r.md", simulate=False)
    report = re.sub(r"(?s)### Spec.*", "", (tmp_path / "r.md").read_text())
    assert all(phrase in flat(report) for phrase in phrases), report
    answer = cli("run", write("s.yaml", str(own))).stdout.split("\n\n")[1]
    sections = form_of(Draft.of({k: str(v) for k, v in own.items()}))["sections"]
    del sections["words"]  # which name the treatment and the control, if there are any
    labels = [x.label for each in sections.values() for x in (*each.fields, *each.more)]
    axes = dk.plot(own).axes
    drawn = [
        text.get_text() for each in axes if each.get_legend() for text in each.get_legend().texts
    ]
    assert labels
    assert drawn
    for text in (report, answer, *labels, *drawn):
        assert "{" not in text
        assert not re.search(r"(?i)\btreatment|control group|\bcontrol\b(?![)-]| stud)", text), text


def test_non_adherence_has_no_treatment_where_none_is_assigned():
    keys = RISKS | {"design": "non-adherence", "non_adherence": 0.1}
    assert "10% of the treatment group to receive the control" in dk.paragraph(keys)
    text = dk.paragraph(keys | {"study_type": "case-control"})
    assert "10% of the cases to be misclassified" in text
    assert "treated" not in text


def test_an_outsiders_sentence_changes_only_at_its_placeholders(cli, write):
    members = """def words(self, trial):
        details = "The treatment group has {x_1} and tail_weight. {Group2} set {key noise}."
        return dk.Words("test of mine", details=details)

    def warnings(self, trial):
        text = "{Key_of noise} {outcome:g} is low for {group1 {proportion}}, in {{a set}}."
        yield dk.Notice(True, text, values={"outcome": self.noise})

    def power("""
    source = PLUGIN.replace("def power(", members).replace("shift in location", "{group1 shift}")
    spec = write("s.yaml", f"{MINE}study_type: case-control")
    assert cli("run", spec, "--plugin", write("mine.py", source)).exit_code == 0
    assert dk.run(spec)[0].warnings == ["noise: 1 is low for treatment proportion, in {a set}."]
    assert dk.parameters_of(dk.find_test("mine"))["shift"].help == "treatment shift"
    text = dk.paragraph(spec)
    assert "a shift of 0.5 among the cases" in text
    assert (
        "The treatment group has {x_1} and tail_weight. The controls set the noise level." in text
    )
    assert "The noise level of 1 is low for proportion exposed among the cases, in {a set}." in text


def test_no_placeholder_reaches_the_help():
    names = [name for kind in ("test", "design", "aim") for name in registry().names(kind)]
    text = " ".join(line for name in names for line in description(name, {}))
    keys = spec_schema()["definitions"]["keys"]["definitions"]
    text += " ".join(key["description"] for key in keys.values())
    assert "treatment mean" in text
    assert re.findall(r"\{[A-Za-z][^}]*\}", text) == []


def test_a_test_has_its_own_default():
    text = dk.paragraph({"test": "roc", "auc": 0.7, "ratio": 0.5, "power": 0.8})
    assert re.search(r"\d+ with the disease and \d+ without it", text)


@pytest.mark.parametrize(
    ("word", "found", "absent"),
    [
        ("sensitivity", {"proportion", "roc", "detection"}, "log-rank"),
        ("case-control", {"matched", "two-proportions"}, "anova"),
        ("ICC", {"reliability", "cluster"}, "kappa"),
    ],
)
def test_the_list_takes_a_word(cli, word, found, absent):
    names = set(re.findall(r"^  (\S+)", cli("list", word).stdout, re.MULTILINE))
    assert found <= names
    assert absent not in names
