"""What a report says is true of the study, and is in a protocol's words."""

import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import binom
from support import MINE, PLUGIN, SPECS, TRIAL, flat

import designkit as dk
from designkit.checking.conformance import drawing, kit
from designkit.presenting import wording
from designkit.presenting.documents import plots
from designkit.presenting.documents.checklist import checklist
from designkit.presenting.documents.method import method_paragraphs
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.documents.report import heading_of, overview, reproducing_spec
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.presenting.tables.layout import by_scenario
from designkit.registry.catalogue import catalogue_of, variants_of
from designkit.registry.plugins import registry
from designkit.solving.simulation import analysis
from designkit.solving.simulation.subjects import Drawer
from designkit.solving.solution import Solution

CODE = re.compile(r"`|[{}]|\w+_\w+|\b(?:icc|cac|sd|cv|mu|[a-z]+[0-2])\b|designkit verify|\bnan\b")
ADVICE = re.compile(r"(?:^|[.,:;] )(?:[Aa]dd|[Dd]rop|[Gg]ive|[Ww]rite|[Uu]se) ")
SHARES = {"test": "two-proportions", "p1": 0.3, "p2": 0.2, "power": 0.8}
EVENTS = {"test": "log-rank", "hazard_ratio": 0.7, "power": 0.8}
TIMED = EVENTS | {"median2": 12, "accrual_time": 24, "follow_up": 12, "unit": "months"}
CLUSTERS = {"design": "cluster", "cluster_size": 10, "icc": 0.05}
WEDGE = {"design": "stepped-wedge", "steps": 3, "cluster_size": 10, "icc": 0.05}
LOOKS = {"design": "group-sequential", "looks": 2}
LOOK = LOOKS | {"test": "conditional-power", "endpoint": "log-rank", "events": 300}
STAGES = {"test": "proportion", "p0": 0.2, "p": 0.35, "power": 0.9, "design": "two-stage"}


def solved(keys):
    return Solution.of(dk.run(keys)[0])


def text_of(keys):
    results = dk.run(keys)
    return " ".join([*paragraphs(results), *method_paragraphs(results)])


def rows_of(keys, label):
    return [row[1:] for row in sensitivity(solved(keys))[1].rows if row[0] == label]


def assert_is_prose(scenario):
    solution = Solution.of(scenario[0])
    text = paragraphs(scenario)
    text += [each.partition("The calculation used")[0] for each in method_paragraphs(scenario)]
    assert text
    assert not solution.result.error
    assert [x for each in (*text, *checklist(solution)) for x in CODE.findall(each)] == []
    assert [each for each in text if ADVICE.search(each)] == []
    assert set(wording.words_of(solution).unworded) <= {"fixed"}
    for reference in wording.words_of(solution).test.references:
        assert re.search(r"\(\d{4}\)\. .+(\d|ed\. \w+|Hall/CRC)\.$", reference)


@pytest.mark.parametrize("study", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_no_example_has_key_names_or_advice_on_its_spec(study):
    scenarios = list(by_scenario(dk.run(study)))
    assert scenarios
    for scenario in scenarios:
        assert_is_prose(scenario)


@pytest.mark.parametrize("name", registry().names("test"))
def test_nor_has_any_test_in_drawn_designs(name):
    rng, found = np.random.default_rng(zlib.crc32(name.encode())), 0
    tests, designs = list(variants_of(dk.find_test(name))), list(registry().classes("design"))
    for index in np.tile(rng.permutation(len(designs)), 4):  # some draws are refused
        try:
            catalogue = catalogue_of(tests[rng.integers(len(tests))], (designs[index],))
        except dk.DesignkitError:
            continue
        result = kit.interesting(catalogue, drawing.draw_scenario(catalogue, rng), rng)
        if not result.error:
            assert_is_prose([result])
            if (found := found + 1) == 3:
                break
    assert found


@pytest.mark.parametrize(
    ("keys", "named", "spent"),
    [
        (SHARES | CLUSTERS, "t test on the cluster-level proportions", 2),
        (TIMED | CLUSTERS, "t test on the cluster-level mean log-rank scores", 2),
        (
            TRIAL | CLUSTERS | {"design": "cluster + covariates", "r_squared": 0.2},
            "analysis of covariance on the cluster-level means, adjusted for one baseline "
            "covariate",
            3,
        ),
        (
            SHARES | CLUSTERS | {"cluster_cv": 0.5},
            "t test on the cluster-level proportions, with weights by cluster size and a sandwich "
            "variance (HC2)",
            2,
        ),
        (TRIAL | CLUSTERS | {"method": "welch"}, "Welch t test on the cluster-level means", "own"),
        (
            SHARES | WEDGE,
            "linear mixed model of the cluster-period proportions, with fixed period effects, a "
            "random cluster effect and Satterthwaite's degrees of freedom",
            "own",
        ),
        (
            SHARES | {"design": "covariates", "r_squared": 0.1},
            "Wald test of the difference in proportions, adjusted for one baseline covariate "
            "by linear regression with a sandwich variance",
            None,
        ),
        (
            SHARES | CLUSTERS | {"cluster_size": 1},
            "chi-square test (without continuity correction)",
            None,
        ),
    ],
)
def test_the_analysis_that_is_named_has_the_degrees_of_freedom_of_the_simulated_one(
    keys, named, spent
):
    solution = solved(keys)
    assert re.search(f"an? {re.escape(named)},? at a two-sided", text_of(keys))
    study = solution.study
    data = Drawer(study).draw(np.random.default_rng(0), 3)
    df = analysis.estimate(study, data, (1, 0), study.trial.null).df
    if spent is None:
        assert df is None
    elif spent == "own":  # Satterthwaite's differ from run to run
        assert np.ptp(df) > 0
    else:
        assert np.all(df == solution.result.outputs["clusters_total"] - spent)


ARMS = TRIAL | {"design": "multi-arm", "arms": 3}
VISITS = {"design": "repeated-measures", "visits": 2, "baselines": 1, "visit_correlation": 0.5}
FACTORIAL = {"test": "anova", "effect_size": 0.3, "power": 0.8, "term_df": 2}


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (EVENTS | {"hazard_ratio": 1.4, "alternative": "greater"}, "1.4 (a harm)", "superior"),
        (
            EVENTS | LOOKS | {"hazard_ratio": 1.4},
            "trial stops for harm if",
            "trial stops for efficacy",
        ),
        (
            SHARES | LOOKS | {"better": "lower"},
            "trial stops for harm if",
            "trial stops for efficacy",
        ),
        (EVENTS | LOOKS, "harm if the result is as extreme in the opposite", "either sign"),
        (
            LOOK | {"hazard_ratio": 0.7, "events_interim": 150, "hazard_ratio_interim": 1.8},
            "the rule recommends stopping for harm",
            "futility",
        ),
        (
            LOOK | {"events_interim": 150, "hazard_ratio_interim": 1.8},
            "the rule recommends stopping for harm",
            "stopping for efficacy",
        ),
        (
            LOOK | {"hazard_ratio": 0.7, "events_interim": 300, "look": "final", "z_interim": 3},
            "rejected, which shows harm",
            "shows efficacy",
        ),
        (
            ARMS | {"multiplicity": "bonferroni"},
            "with the control, at a two-sided level of 2.5%. Bonferroni's method keeps a two-sided "
            "significance level of 5% over all comparisons.",
            "test at a",
        ),
        (ARMS | {"multiplicity": "none"}, "the overall level is higher", "over all comparisons"),
        (TRIAL, "no allowance for dropout", "enrols"),
        (TIMED, "and no loss to follow-up.", "hazard of 0"),
        (TIMED | {"dropout_hazard": 0.01}, "hazard of 0.01 per month", "no allowance"),
        (
            {"test": "rates", "rate2": 1, "rate_ratio": 0.7, "power": 0.8, "unit": "years"},
            "each participant for 1 year",
            "1 years",
        ),
        (TIMED | {"delay": 3}, "a hazard ratio of 1 until 3 months from entry", "time 3"),
        (
            TRIAL | {"unit": "kg", "delta": {"prior": "normal", "mean": 5, "sd": 2}},
            "difference in means (in kg) is normal",
            "None",
        ),
        (
            EVENTS | LOOKS | {"futility": "ld-pocock", "design_power": 0.85},
            "spends a type II error of 15%",
            "error of 20%",
        ),
        (STAGES, "enrol up to 83 participants", "from the binomial distribution"),
        (
            TRIAL | VISITS | {"summary": "last", "retention": [0.9, 0.8]},
            "using a mixed model for repeated measures",
            "no allowance",
        ),
        (
            {"test": "t-mean", "sd": 9, "half_width": 2},
            "estimate the mean to within",
            "mean difference",
        ),
        (FACTORIAL | {"groups": 7}, "planned contrasts", "factorial"),
        (FACTORIAL | {"groups": 6, "term_df": 4}, "planned contrasts", "factorial"),
        (FACTORIAL | {"groups": 6}, "factorial analysis", "contrasts"),
        (SHARES | {"p1": 0.1, "p2": 0.02}, "a cell expects 2.76, under 5.", "fisher"),
    ],
)
def test_what_is_said(keys, said, unsaid):
    text = text_of(keys)
    assert said in text
    assert unsaid not in text


def test_a_stated_size_comes_first_and_with_its_verdict():
    results = dk.run(SPECS / "audited.yaml")
    table = overview(list(by_scenario(results)))
    assert table.rows[2][3:] == ["40 per group: power 32.3%, too few", "276", "80.2%"]
    assert table.header[3:5] == ["As stated", "Computed total size"]
    first = "We will randomise 80 participants, 40 per group, in a 1:1 ratio. This gives 32.3%"
    assert paragraphs(results[2:])[0].startswith(first)
    assert "falls short of the target of 80%; 276 participants" in paragraphs(results[2:])[0]
    grid = text_of(TRIAL | {"delta": [4, 5], "stated_n_per_group": 40})
    assert "at the stated size of 40 per group" in grid


@pytest.mark.parametrize("delta", [5, [4, 5]])
def test_values_that_are_still_examples_come_first_and_are_in_the_checklist(delta):
    keys = TRIAL | {"delta": delta, "still_examples": ["delta", "sd"]}
    assert text_of(keys).startswith(
        "This is a draft: the values for the difference in means and the standard deviation are "
        "still examples"
    )
    assert "example for the standard deviation" in checklist(solved(keys))[1]


def test_a_remark_on_the_file_is_in_the_checklist_alone():
    results = dk.run(TRIAL | {"dropout": [0.05, 0.1]})
    assert "two scenarios" not in " ".join(paragraphs(results))
    assert "two scenarios" in " ".join(checklist(Solution.of(results[0])))


def test_an_outsiders_keys_and_warnings_are_in_words(cli, write):
    source = PLUGIN.replace(
        "    def power(",
        """    tail_weight = dk.number("weight of the tails", above=0, default=2)
    kernel = dk.choice("kernel", "flat", "steep")

    def warnings(self, trial):
        text = "A low {key_label tail_weight} makes {key noise} matter."
        yield dk.Notice(True, text, kind="doubt", remedy="Raise tail_weight.")

    def power(""",
    )
    write("s.yaml", MINE + "design: cluster\ncluster_size: 5\nicc: 0.1")
    cli("report", "s.yaml", "--plugin", write("mine.py", source), "-o", "r.md")
    text = flat(Path("r.md").read_text("utf-8"))
    assert "a noise level of 1 and a weight of the tails of 2." in text
    assert 'The choice of kernel is "flat".' in text
    assert "t test on the cluster-level summary scores" in text
    assert "A low weight of the tails makes the noise level matter." in text
    assert "Raise" not in text


@pytest.mark.parametrize(
    ("member", "fault"),
    [
        ("def words(self, trial):\n        return 1 / 0", "ZeroDivisionError"),
        ("def words(self, trial):\n        return 'a name'", "returned str"),
        ("def findings(self, trial, answer):\n        return {}['gone']", "KeyError"),
    ],
)
def test_faulty_wording_keeps_the_answer_and_is_named_once(cli, write, member, fault):
    source = PLUGIN.replace("def power(", f"{member}\n\n    def power(")
    arguments = write("s.yaml", MINE), "--plugin", write("mine.py", source)
    terminal = cli("run", *arguments).stdout
    cli("report", *arguments, "-o", "r.md")
    for text in (terminal, Path("r.md").read_text("utf-8"), dk.paragraph("s.yaml")):
        assert re.search("63 (subjects )?per group", flat(text))
        assert flat(text).count(fault) == 1


def test_what_may_be_absent_is_halved_and_doubled():
    assert [x[0] for x in rows_of(TRIAL | CLUSTERS, "Intracluster correlation")] == ["0.025", "0.1"]
    assert [x[0] for x in rows_of(TIMED | {"delay": 3}, "Delay")] == ["1.5 months", "6 months"]


def test_a_reference_value_moves_the_level():
    def level(p):  # Simon's (1989) rule of 8/37 and 22/83
        return sum(binom.pmf(x, 37, p) * binom.sf(22 - x, 46, p) for x in range(9, 38))

    rows = rows_of(STAGES, "Reference proportion")
    assert [(x[0], x[-1]) for x in rows] == [(f"{p:.0%}", f"{level(p):.1%}") for p in (0.16, 0.24)]


def test_the_spec_of_two_stages_names_no_method_that_is_not_used():
    spec = reproducing_spec(dk.run(STAGES))
    assert "design: two-stage" in spec
    assert "method" not in spec


def test_the_headings_of_precision():
    keys = {"test": "proportion", "p": 0.9, "half_width": 0.05, "prevalence": 0.2}
    header = sensitivity(solved(keys))[1].header
    assert header[2:] == [
        "Half-width",
        "Participants with the disease needed",
        "People needed (screened)",
    ]
    assert heading_of("target_half_width", solved(keys)) == "Target half-width"
    assert overview([dk.run(keys)]).header[-1] == "Half-width"


def test_the_diagram_of_a_stepped_wedge():
    axes = Figure().add_subplot()
    plots.panels_of(dk.run(SHARES | WEDGE))[1].draw(axes)
    assert axes.collections[0].get_array().tolist() == [[0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]]


def test_word_has_page_numbers_and_no_path(cli, write, tmp_path):
    write("private/a.yaml", "test: two-sample\ndelta: 5\nsd: 12\npower: 0.9")
    write("private/b.yaml", "test: two-sample\ndelta: 5\nsd: -1\npower: 0.9")
    write("private/c.yaml", "test: [")
    cli("report", tmp_path / "private", "-o", "r.docx", "--no-simulation")
    with zipfile.ZipFile("r.docx") as file:
        body, footer = (file.read(f"word/{x}.xml").decode() for x in ("document", "footer1"))
    assert "b.yaml" in body
    assert "private" not in body
    assert 'w:instr="PAGE"' in footer
