import pytest
from support import TRIAL_YAML

RARE = "test: two-proportions\np1: 0.10\np2: 0.02\npower: 0.8\n"


@pytest.fixture
def audit(cli_results, write):
    return lambda text: cli_results("audit", write("s.yaml", text))[0]


@pytest.mark.parametrize(
    "text",
    [
        f"{RARE}stated_n_per_group: 138",
        f"{TRIAL_YAML}stated_n_total: 246\nstated_power: 90%",
        f"{TRIAL_YAML}dropout: 10%\nstated_n_total: 274",
        "test: two-sample\ndelta: 5\nsd: 12\nstated_n_total: 246\nstated_power: 0.9",
        "test: two-sample\neffect_size: 0.5\nn_per_group: 64\nstated_power: 0.8",
        "test: log-rank\nhazard_ratio: 0.7\npower: 0.9\nstated_events: 331",
    ],
)
def test_reproduced(audit, cli, text):
    assert audit(text)["outputs"]["verdict"] == "reproduced"
    assert cli("audit", "s.yaml").exit_code == 0


# For TRIAL_YAML, R's power.t.test gives 122.01 a group, and 99.33 one-sided; z gives 121.04.
@pytest.mark.parametrize(
    ("text", "convention"),
    [
        (f"{RARE}stated_n_per_group: 162", "method: corrected"),
        (f"{TRIAL_YAML}stated_n_per_group: 122", "z for t"),
        (f"{TRIAL_YAML}stated_n_per_group: 100", "one-sided for two-sided"),
        (f"{TRIAL_YAML}stated_n_total: 123", "per group taken for total"),
        (f"{TRIAL_YAML}stated_n_total: 245", "another rounding"),
        (f"{TRIAL_YAML}dropout: 20%\nstated_n_per_group: 148", "multiplied instead of divided"),
    ],
)
def test_reproduced_otherwise(audit, cli, text, convention):
    found = audit(text)["outputs"]
    assert found["verdict"] == "reproduced-otherwise"
    assert convention in found["reproduced_by"]
    assert cli("audit", "s.yaml").exit_code == 1


def test_not_reproduced_gives_the_real_power(audit):
    found = audit(f"{RARE}stated_n_per_group: 40")["outputs"]
    assert found["verdict"] == "not-reproduced"
    # R: power.prop.test(n = 40, p1 = 0.1, p2 = 0.02, strict = TRUE)
    assert found["power_at_stated"] == pytest.approx(0.3229589)


def test_every_claim_must_hold(audit):
    found = audit(f"{TRIAL_YAML}stated_n_total: 246\nstated_power: 0.95")["outputs"]
    assert found["verdict"] == "not-reproduced"


def test_a_misspelt_claim_is_an_error(audit):
    error = audit(f"{TRIAL_YAML}stated_n_totl: 246")["error"]["message"]
    assert error.startswith("s.yaml:5")
    assert "Did you mean stated_n_total" in error


def test_nothing_stated_does_not_pass(cli):
    assert cli("audit", "-", stdin=TRIAL_YAML).exit_code == 1


def test_a_sheet(cli_results, write):
    rows = "".join(f"two-proportions;0,1;0,02;80 %;{size}\n" for size in (138, 162, 40))
    results = cli_results("audit", write("t.csv", f"test;p1;p2;power;Stated n per group\n{rows}"))
    verdicts = [result["outputs"]["verdict"] for result in results]
    assert verdicts == ["reproduced", "reproduced-otherwise", "not-reproduced"]
