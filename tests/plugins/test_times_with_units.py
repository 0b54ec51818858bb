"""Times that are written with their units, against the same times converted by hand."""

import pytest
import yaml
from support import outputs

import designkit as dk
from designkit.registry.catalogue import vocabulary

WEEK = 7 * 12 / 365.25  # in months
BARE = {"test": "log-rank", "median2": 6, "median1": 9, "power": 0.9}
BARE |= {"accrual_time": 74 * WEEK, "follow_up": 39 * WEEK}
WRITTEN = BARE | {"median2": "6 months", "median1": "0.75 yr"}
WRITTEN |= {"accrual_time": "74 weeks", "follow_up": "39wk"}
PIECES = {"median2": None, "median1": None, "hazards2": [0.1, 0.05], "hazard_ratio": 0.7}
RMST = {"test": "rmst", "alternative": "non-inferiority"}


def test_times_take_the_first_unit_and_the_report_names_it():
    result = dk.solve(**WRITTEN)
    assert result.outputs == pytest.approx(outputs(BARE))
    assert result.inputs["unit"] == "months"
    assert dk.paragraph(WRITTEN) == dk.paragraph(BARE | {"unit": "months"})


@pytest.mark.parametrize(
    ("shared", "written", "bare"),
    [
        (BARE | PIECES, {"hazard_breaks": ["1 year"]}, {"hazard_breaks": [12]}),
        (BARE | {"accrual_weights": [1, 2, 3]}, {"accrual_breaks": ["13 w", 6]}, None),
        (BARE | {"loss_probability": 0.1}, {"loss_time": "1 y"}, {"loss_time": 12}),
        (BARE | RMST, {"horizon": "1.5 years", "margin": "0.1 y"}, {"horizon": 18, "margin": 1.2}),
        (
            {"test": "rates", "rate1": 0.1, "rate2": 0.2, "power": 0.9},
            {"exposure": "730.5 days"},
            {"exposure": 24},
        ),
    ],
)
def test_each_kind_of_time_is_converted_to_the_named_unit(shared, written, bare):
    bare = bare or {"accrual_breaks": [13 * WEEK, 6]}
    found, expected = outputs(shared, written, unit="months"), outputs(shared, bare)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"follow_up": 9}, "follow_up"),
        ({"dropout_hazard": 0.01}, "dropout_hazard"),
        (PIECES | {"hazard_breaks": ["1 year"]}, "hazards2"),
        ({"accrual_weights": [1, 2], "accrual_breaks": [3]}, "accrual_breaks"),
        ({"median2": {"prior": "normal", "mean": 6, "sd": 1}}, "median2"),
        (RMST | {"horizon": "1 year", "margin": 1}, "margin"),
        ({"unit": "cycles"}, "unit"),
        ({"power": "3 days"}, "power"),
    ],
)
def test_a_number_whose_unit_is_unknown_is_refused(change, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(WRITTEN, change)


def test_a_bare_array_beside_a_unit_is_refused_unless_it_is_zero():
    errors = dk.solve(**WRITTEN | {"follow_up": [0, 9]}).errors
    assert [error is None for error in errors] == [True, False]


def test_each_row_of_a_large_table_has_its_own_unit(tmp_path):
    rows = [("6", "1 year", "months"), ("6", "1 year", "weeks"), ("6", "12", "months")] * 400
    lines = [f"log-rank,0.7,300,0,{','.join(row)}" for row in rows]
    header = "test,hazard_ratio,n_total,accrual_time,median2,follow_up,unit"
    (path := tmp_path / "rows.csv").write_text("\n".join([header, *lines]))
    found = [result.outputs["follow_up"] for result in dk.run(path)]
    assert found == pytest.approx([12, 365.25 / 7, 12] * 400)


def test_a_grid_converts_each_value(tmp_path):
    keys = WRITTEN | {"follow_up": ["6 months", "1 year"], "unit": "months"}
    (path := tmp_path / "grid.yaml").write_text(yaml.safe_dump(keys))
    assert [result.outputs["follow_up"] for result in dk.run(path)] == [6, 12]


@pytest.mark.parametrize(("stated", "holds"), [("2.166 years", True), ("2.5 years", False)])
def test_an_audit_converts_a_stated_time(stated, holds):
    (result,) = dk.audit(WRITTEN | {"stated_events": 256, "stated_study_duration": stated})
    assert (result.outputs["verdict"] == "reproduced") == holds


def test_every_key_that_is_named_as_a_time_takes_a_unit():
    named = [p for k, p in vocabulary().items() if k.endswith(("_time", "_times", "_breaks"))]
    assert named
    assert [p.name for p in named if p.dimension != "time"] == []
