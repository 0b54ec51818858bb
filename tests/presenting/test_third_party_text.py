"""What a report makes of the texts of a plugin that is not built in."""

import attrs
import numpy as np
import pytest

import designkit as dk
from designkit.checking.conformance import kit
from designkit.presenting.documents import checklist, simulation_check
from designkit.solving.solution import Solution

FAMILIES = {"test": "two-sample", "delta": 0.5, "sd": 1, "power": 0.8}
FAMILIES |= {"design": "families", "kin": 0.2}
SHIFT = {"test": "worded", "shift": 0.5, "power": 0.8}
SCHOOL = "The school subjects are maths and art."


def register_design(words, findings=None):
    @attrs.frozen
    class Families:
        name = "families"
        needs = (dk.Need.PARALLEL_GROUPS,)
        kin = dk.number("correlation in a family", at_least=0, below=1, example=0.2)

        def analysed(self, test, trial):
            return trial.with_clusters(4, self.kin)

        def words(self, test, trial):
            return words()

        def findings(self, test, trial, answer):
            return findings and findings()

    dk.register_design(Families)


def register_test(words, *notices):
    @attrs.frozen
    class Worded:
        name = "worded"
        sizes = dk.TwoGroups()
        shift = dk.number("shift", null=0, example=0.5)
        exams = dk.number("number of school subjects", at_least=1, whole=True, default=3)

        def power(self, trial):
            return trial.normal_power(self.shift, np.sqrt(1 / trial.n1 + 1 / trial.n2))

        def words(self, trial):
            return words()

        def warnings(self, trial):
            yield from notices

    dk.register_test(Worded)


@pytest.mark.parametrize(
    ("fields", "assumed"),
    [
        ({"phrases": ("a kinship of {value kin}",)}, " and a kinship of 0.2."),
        ({}, " and a correlation in a family of 0.2."),
        ({"stated": ("kin",)}, "assuming a standard deviation of 1 and a t test"),
    ],
)
def test_only_stated_keeps_a_key_out_of_the_assumptions(text_of, fields, assumed):
    register_design(lambda: dk.Words("family design", details="Families are drawn.", **fields))
    text = text_of(FAMILIES)
    assert assumed in text
    assert "Families are drawn." in text


def test_a_report_gives_the_reason_why_a_study_is_not_simulated():
    register_test(lambda: None)
    (result,) = dk.run(SHIFT)
    request = simulation_check.check(result).request
    assert ". The data of " in request
    assert "Not simulated" not in request
    assert next(iter(dk.verify(SHIFT))).warnings[-1].startswith("Not simulated: the data of ")


def test_a_doubt_records_the_sentence_that_a_protocol_gives_in_percent():
    doubt = dk.Notice.about_power(None, 0.8, 0.7, SCHOOL)
    register_test(lambda: None, doubt)
    solution = Solution.of(dk.solve(**SHIFT))
    (notice,) = solution.result.notices
    in_percent = "The power is about 70%, where the formula gives 80%."
    assert checklist.caution(solution, notice) == f"{SCHOOL} {in_percent}"
    assert checklist.caution(solution, notice, with_figure=False) == SCHOOL


def test_a_designs_texts_are_shown_as_written(text_of):
    texts = [f"The subjects of paper {x} are not subject to review." for x in "ABCD"]
    table = dk.Table("Papers", "Paper", [dk.Row("Subjects taught", [1, 2])])
    register_design(
        lambda: dk.Words("family design", details=texts[0], notes=texts[1]),
        lambda: dk.Findings(
            after_details=texts[2], notes=texts[3:], gaps=["the subjects taught"], tables=[table]
        ),
    )
    text = text_of(FAMILIES)
    for each in (*texts, "State the subjects taught.", "Subjects taught", " participants"):
        assert each in text


@pytest.mark.parametrize("exams", [3, [3, 4]])
def test_a_tests_notes_warnings_and_labels_are_shown_as_written(text_of, exams):
    warning = dk.Notice(True, "Marks are not subject to review.", kind="assumption")
    register_test(lambda: dk.Words("z test", notes=(SCHOOL, "Each {subject} sits both.")), warning)
    text = text_of(SHIFT | {"exams": exams})
    assert f"{SCHOOL} Each participant sits both." in text
    assert warning.text in text
    assert "school participants" not in text


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            {"outcome": "pain", "treatment": "aspirin"},
            ["z test of pain", "normal law for pain", "Pain is read after aspirin."],
        ),
        ({}, ["z test at", "normal law.", "The outcome is read after the drug."]),
    ],
)
def test_the_users_names_are_filled_in_every_field(text_of, names, expected):
    details = "{Outcome} is read after {name treatment|the drug}."
    register_test(lambda: dk.Words("z test{of_outcome}", "the normal law{for_outcome}", details))
    text = text_of(SHIFT | names)
    assert [each for each in expected if each not in text] == []
    assert "{" not in text


@pytest.mark.parametrize("fields", [{"notes": 3}, {"method": ["a"]}, {"phrases": [1]}])
def test_a_wrong_type_names_the_plugin_and_the_field(text_of, fields):
    register_test(lambda: dk.Words("z test", **fields))
    text = text_of(SHIFT)
    assert "The words of worded are left out" in text
    assert f"Words.{next(iter(fields))} must be" in text


@pytest.mark.parametrize("words", [lambda: 1 / 0, lambda: "z test"])
def test_the_kit_fails_words_that_a_report_cannot_use(words):
    register_test(words)
    assert {x.property for x in kit.check("worded", draws=1).violations} == {"words"}


def test_the_kit_fails_a_design_whose_findings_raise():
    register_design(lambda: dk.Words("family design"), lambda: 1 / 0)
    assert "words" in {x.property for x in kit.check("families", draws=1).violations}
