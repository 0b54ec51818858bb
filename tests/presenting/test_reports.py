"""Reports and figures."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import docx
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import SPECS, TRIAL_YAML

import designkit as dk
from designkit.presenting.documents import plots
from designkit.presenting.documents.report import reproducing_spec
from designkit.presenting.tables.layout import by_scenario

HOSTILE = "<script>document.title='x'</script><img src=x> **b** {{7*7}} $\\frac$"
WORDED = f"""{TRIAL_YAML}
mu2: 4
dropout: 10%
outcome: the fall in pressure
unit: mmHg
treatment: the drug
control: placebo
rationale: it would change practice
assumptions: a pilot study
"""


@pytest.fixture
def paragraphs(cli):
    def paragraphs(*paths):
        assert cli("report", *paths, "-o", "r.docx", "--no-simulation").exit_code == 0
        text = "\n".join(paragraph.text for paragraph in docx.Document("r.docx").paragraphs)
        return re.findall(r"(?s)^(?:We will|Table \d gives).*?used designkit \S+", text, re.M)

    return paragraphs


def test_the_paragraph_holds_all_that_a_protocol_needs(paragraphs, write):
    (text,) = paragraphs(write("s.yaml", WORDED))
    for part in (
        *("the fall in pressure", "the drug", "placebo", "null hypothesis"),
        *("two-sample t test", "noncentral t", "two-sided significance level of 5%", "90% power"),
        *("mean difference of 5 mmHg", "4 mmHg in the control group", "9 mmHg in the treatment"),
        *(
            "It would change practice",
            "a pilot study",
            "246 remain for analysis",
        ),
        *("10% dropout", f"designkit {dk.__version__}"),
    ):
        assert part in text
    assert text.startswith("We will randomise 274 participants, 137 per group")
    asked = [x.text for x in docx.Document("r.docx").paragraphs if x.style.name == "List Bullet"]
    assert [("estimand" in x, "analysis population" in x) for x in asked] == [(1, 0), (0, 1)]


def test_what_only_the_author_knows_is_a_checklist_after_the_text(paragraphs, write):
    (text,) = paragraphs(write("s.yaml", TRIAL_YAML))
    assert not re.search(r"\[|fixed-size|group 1", text)
    runs = [run for paragraph in docx.Document("r.docx").paragraphs for run in paragraph.runs]
    assert sum(run.font.highlight_color is not None for run in runs) == 8


@pytest.mark.parametrize(
    ("study", "parts"),
    [
        ("margins", ["non-inferiority in the mobility score with a margin of 3"]),
        ("survival", ["over 24 months", "331 events"]),
        ("cluster", ["32 clusters, 16 per group", "correlation of 0.03"]),
        ("sequential", ["2.963, 2.359 and 2.014", "for futility (non-binding)"]),
    ],
)
def test_the_paragraph_adds_what_applies(study, parts):
    text = dk.paragraph(SPECS / f"{study}.yaml")
    assert [part for part in parts if part not in text] == []


def test_a_grid_names_the_stopping_rules_though_its_boundaries_differ():
    spec = {"test": "two-sample", "effect_size": 0.3, "power": 0.9, "design": "group-sequential"}
    text = dk.paragraph(spec | {"looks": [2, 3], "efficacy": "pocock", "futility_cp": 0.2})
    assert "With Pocock boundaries, the trial can stop early for efficacy" in text
    assert "conditional power under the current trend is below 20%" in text
    assert "p-value is below" not in text
    assert "standardised difference (Cohen's d) of 0.3" in text


def test_a_grid_names_the_family_of_a_rule_whose_parameter_varies():
    spec = {"test": "two-sample", "effect_size": 0.3, "power": 0.9, "design": "group-sequential"}
    spec |= {"looks": 3, "efficacy": "hwang-shih-decani", "efficacy_parameter": [-4, -2]}
    text = dk.paragraph(
        spec | {"futility": "kim-demets", "futility_parameter": 2, "alternative": "greater"}
    )
    assert "With a Hwang-Shih-DeCani spending function, the trial" in text
    assert "Kim-DeMets spending function (rho 2)." in text


def test_a_grid_is_one_table_and_a_folder_has_an_overview(paragraphs, write):
    write("in/a.yaml", TRIAL_YAML.replace("5", "[4, 5, 6]"))
    write("in/b.yaml", TRIAL_YAML)
    assert len(paragraphs("in")) == 2
    overview, grid, sensitivity = (
        [[cell.text for cell in row.cells] for row in table.rows]
        for table in docx.Document("r.docx").tables
    )
    assert [row[3] for row in overview] == ["Total size", "172 to 382", "246"]
    assert [row[:2] for row in grid[1:]] == [["4", "191"], ["5", "123"], ["6", "86"]]
    # R: power.t.test(n = 123, delta = 4, sd = 12) has power 0.740.
    assert sensitivity[1] == ["All as designed", "", "90.2%", "246"]
    assert sensitivity[2] == ["Difference in means", "4", "74.0%", "382"]


@pytest.mark.parametrize("study", sorted(SPECS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_the_spec_in_a_report_reproduces_it(run_spec, study):
    results = dk.run(study)
    assert results
    assert all(result.outputs for result in results)
    for scenario in by_scenario(results):
        again = run_spec(reproducing_spec(scenario))
        expected, found = (
            {json.dumps(r.outputs, sort_keys=True) for r in x} for x in (scenario, again)
        )
        assert found == expected


def test_users_text_stays_text_in_markdown_and_word(cli, paragraphs, write):
    write("s.yaml", f"{TRIAL_YAML}outcome: {json.dumps(HOSTILE)}\nunit: {json.dumps(HOSTILE)}")
    assert HOSTILE in paragraphs("s.yaml")[0]
    cli("report", "s.yaml", "-o", "r.md", "--no-simulation")
    prose = Path("r.md").read_text("utf-8").split("```")[0]
    assert "&lt;script>" in prose
    assert not re.search(r"<script|<img|\*\*b\*\*", prose)


def test_the_page_in_a_browser(cli, write, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        assert not os.environ.get("CI"), "CI must have chromium"
        pytest.skip("needs a browser: install chromium")
    write("s.yaml", f"{TRIAL_YAML}study: {json.dumps(HOSTILE)}\noutcome: {json.dumps(HOSTILE)}")
    cli("report", "s.yaml", SPECS / "sequential.yaml", "-o", "r.html", "--no-simulation")
    probe = """<iframe src="r.html" width="800"></iframe><pre></pre><script>
    onload = () => { const page = frames[0].document, root = page.documentElement;
      document.querySelector("pre").textContent = JSON.stringify({
        text: page.body.innerText, scripts: page.scripts.length,
        images: [...page.images].map(image => image.naturalWidth > 0),
        fetched: frames[0].performance.getEntriesByType("resource").length,
        gap: frames[0].getComputedStyle(page.querySelector("mark")).backgroundColor,
        overflows: root.scrollWidth > root.clientWidth}) }</script>"""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --allow-file-access-from-files"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    address = (tmp_path / write("probe.html", probe)).as_uri()
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", address]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    page = json.loads(html.unescape(re.search("<pre>(.+)</pre>", shown)[1]))
    assert HOSTILE in page["text"]
    assert "246 participants, 123 per group" in page["text"]
    assert (page["scripts"], page["fetched"], page["overflows"]) == (0, 0, False)
    assert page["images"] == [True] * 5
    assert page["gap"] != "rgba(0, 0, 0, 0)"


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plot_formats(cli, write, suffix, start):
    write("s.yaml", f"{TRIAL_YAML}unit: {json.dumps(HOSTILE)}")
    assert cli("plot", "s.yaml", "-x", "effect", "-o", f"p.{suffix}").exit_code == 0
    assert Path(f"p.{suffix}").read_bytes().startswith(start)


@pytest.fixture
def drawn(run_spec):
    def drawn(text, against=None, panel=0):
        axes = Figure().add_subplot()
        plots.panels_of(run_spec(text), against)[panel].draw(axes)
        return axes, {line.get_label(): line for line in axes.lines}

    return drawn


def test_a_curve_for_each_grid_value_through_its_marked_design(drawn):
    axes, lines = drawn(TRIAL_YAML.replace("5", "[4, 5]"))
    assert axes.get_xlabel() == "Participants per group"
    assert axes.get_legend().get_title().get_text() == "Difference in means"
    assert lines["4"].get_linestyle() != lines["5"].get_linestyle()
    assert np.interp(123, *lines["5"].get_data()) == pytest.approx(0.9023, abs=1e-4)
    marks = [line.get_xdata()[0] for line in axes.lines if line.get_marker() != "None"]
    assert marks == [191, 123]


def test_any_key_in_the_users_units(drawn):
    axes, _ = drawn(WORDED, "sd")
    assert axes.get_xlabel() == "Standard deviation (mmHg)"
    assert np.interp(12, *axes.lines[0].get_data()) == pytest.approx(0.9023, abs=1e-4)


def test_band_teeth_boundaries_and_conditional_power(drawn):
    band = drawn(f"{TRIAL_YAML}sd_df: 10")[0].collections[0]
    assert band.get_label() == "95% confidence band"
    teeth = drawn("test: proportion\nmethod: exact\np: 0.35\np0: 0.2\npower: 0.8")[0].lines[0]
    assert (np.diff(teeth.get_ydata()) < 0).any()
    _, lines = drawn(f"{TRIAL_YAML}design: group-sequential\nlooks: 2\nefficacy: pocock", panel=1)
    assert lines["efficacy"].get_ydata() == pytest.approx([2.178, 2.178], abs=1e-3)  # Pocock 1977
    axes, lines = drawn(
        "test: conditional-power\neffect_size: 0.3\nn: 99\nn_interim: 40\nz_interim: 1"
    )
    assert axes.get_xlabel() == "Interim z"
    assert {"planned", "trend", "no effect", "predictive"} <= lines.keys()
