"""The page in Chromium, driven as a user drives it."""

import json
import random
import zipfile
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect
from support import DEEP, SPECS

import designkit as dk

pytestmark = pytest.mark.xdist_group("web")
TRIAL = "/?test=two-sample&delta=5&sd=12&power=0.9"
expect.set_options(timeout=20_000)


def answers(page, text):
    expect(page.locator("#answer")).to_contain_text(text)


def test_the_answer_curve_paragraph_and_spec_follow_the_typing(page):
    page.goto(TRIAL)
    answers(page, "123 subjects per group")
    expect(page.locator("#figure:not(.stale)")).to_be_visible()
    before = page.locator("#figure").get_attribute("src")
    page.get_by_label("Difference in means delta").fill("6")
    answers(page, "86 subjects per group")
    expect(page.locator("#text")).to_contain_text("a difference in means of 6")
    expect(page.get_by_label("The spec")).to_have_value(
        "test: two-sample\ndelta: 6\nsd: 12\npower: 0.9\n"
    )
    expect(page.locator("#figure")).not_to_have_attribute("src", before)
    page.go_back()
    answers(page, "123 subjects per group")
    expect(page.locator("#f-delta")).to_have_value("5")


def test_from_what_they_know_to_a_stacked_design_and_another_unknown(page):
    page.goto("/")
    page.get_by_label("The outcome", exact=True).select_option("Yes or no")
    expect(page.locator("#f-_test")).to_have_value("two-proportions")
    page.get_by_label("Cluster", exact=True).check()
    answers(page, "clusters per group")
    page.get_by_label("Group-sequential").check()
    expect(page.locator("#text")).to_contain_text("Efficacy: z")
    page.get_by_label("Find").select_option("icc")
    answers(page, "icc = ")
    assert "design=cluster%20%2B%20group-sequential" in page.url
    (result,) = dk.run(_saved(page))
    answers(page, f"icc = {result.outputs['icc']:.5g}")


def _saved(page):
    with page.expect_download() as download:
        page.get_by_text("Download YAML").click()
    download.value.save_as("spec.yaml")
    return "spec.yaml"


def test_an_error_stands_beside_its_field_even_a_folded_one(page):
    page.goto(TRIAL)
    page.locator("#f-power").fill("80")
    expect(page.locator("#f-power")).to_have_accessible_description(
        "80 is not between 0 and 1. Write 0.8 or 80%."
    )
    expect(page.locator("#figure")).to_be_hidden()
    expect(page.locator("#f-losses")).to_be_hidden()
    page.goto(f"{TRIAL}&alpah=0.01")
    expect(page.locator("#e-alpah")).to_contain_text("Did you mean alpha?")


def test_a_spec_can_be_pasted_back_in(page):
    page.goto("/")
    answers(page, "subjects")
    page.locator("#yaml").fill((SPECS / "assurance.yaml").read_text("utf-8"))
    answers(page, "141 subjects per group")
    expect(page.locator("#f-delta")).to_have_value("{prior: normal, mean: 5, sd: 2}")
    page.locator("#yaml").fill("test: [")
    expect(page.locator("#yaml-note")).to_contain_text("not valid YAML")
    page.locator("#yaml").fill((SPECS / "ranks.yaml").read_text("utf-8"))
    page.get_by_role("link", name="Disability after stroke").click()
    answers(page, "242 subjects per group")


def test_the_report_verify_and_a_sheet(page):
    page.goto(TRIAL)
    answers(page, "123")
    with page.expect_download() as download:
        page.get_by_role("button", name="Word report").click()
    assert b"123 subjects" in zipfile.ZipFile(download.value.path()).read("word/document.xml")
    page.get_by_role("button", name="Verify").click()
    expect(page.locator("#verdict")).to_contain_text("agrees")
    page.get_by_role("button", name="Size by simulation").click()
    expect(page.locator("#verdict")).to_contain_text("At that size", timeout=20_000)
    sheet = "test,delta,sd,power,stated_n_total\ntwo-sample,5,12,0.9,60\ntwo-sample,5,-1,0.9,60"
    dropped = page.evaluate_handle(
        "x => { const d = new DataTransfer(); d.items.add(new File([x], 't.csv')); return d }",
        sheet,
    )
    page.dispatch_event("#upload", "drop", {"dataTransfer": dropped})
    expect(page.locator("#sheet")).to_contain_text("t.csv:3 (cell C3): sd")
    page.get_by_label("Give its").select_option("audit")
    expect(page.locator("#sheet")).to_contain_text("1 underpowered, 1 solved, 1 failed.")
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    assert "underpowered" in download.value.path().read_text()


def test_an_outsiders_test_appears_and_a_slow_one_blocks_nothing(page):
    page.goto("/")
    page.get_by_label("The outcome", exact=True).select_option("Something else")
    expect(page.locator("#f-_test")).to_have_value("mine")
    answers(page, "63 subjects per group")
    for noise in range(1, 9):  # more than the server has threads for
        page.locator("#f-noise").evaluate("x => x.closest('details').open = true")
        page.locator("#f-noise").fill(str(1 + noise / 1000))
        with page.expect_request("**/answer?*shift=7*"):
            page.get_by_label("Shift in location shift").fill("7")
    page.get_by_label("Shift in location shift").fill("1")
    answers(page, "16 subjects per group")


def test_users_text_stays_text(page):
    hostile = '"><img src=x onerror=alert(1)><script>alert(2)</script>: #'
    page.goto(TRIAL)
    answers(page, "123")
    page.locator("#yaml").fill(
        f"test: t-mean\nn: 9\neffect_size: 1\noutcome: {json.dumps(hostile)}"
    )
    expect(page.locator("#text")).to_contain_text(hostile)
    page.reload()
    expect(page.locator("#f-outcome")).to_have_value(hostile)
    assert dk.run(_saved(page))[0].inputs["outcome"] == hostile
    page.locator("#f-n").fill(hostile)
    expect(page.locator("#e-n")).to_contain_text("<img")
    assert (page.locator("img").count(), page.locator("script").count()) == (1, 1)


def test_by_keyboard_in_a_narrow_window(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(TRIAL)
    answers(page, "123")
    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.id") == "f-sd":
            break
    page.keyboard.type("10")
    answers(page, "86 subjects per group")
    expect(page.locator("#answer")).to_be_in_viewport()
    page.locator("#d-group-sequential").press("Space")
    expect(page.locator("#f-looks")).to_be_visible()
    expect(page.locator("#d-group-sequential")).to_be_focused()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def settled(page):
    expect(page.locator("#results")).not_to_have_attribute("aria-busy", "true")
    return yaml.load(page.locator("#yaml").input_value(), yaml.BaseLoader)


def test_an_example_is_no_typed_value_in_the_field_the_answer_the_spec_or_the_report(page):
    page.goto("/")
    answers(page, "Still examples: difference in means (5), standard deviation (12) and power")
    delta = page.locator("#f-delta")
    expect(delta).to_have_value("")
    expect(delta).to_have_attribute("placeholder", "example: 5")
    expect(delta).to_have_css("border-top-style", "dashed")
    delta.fill("5")
    answers(page, "Still examples: standard deviation (12) and power")
    expect(delta).to_have_css("border-top-style", "solid")
    assert settled(page)["still_examples"] == ["sd", "power"]
    with page.expect_download() as download:
        page.get_by_role("button", name="Word report").click()
    assert b"example" in zipfile.ZipFile(download.value.path()).read("word/document.xml")
    page.locator("#f-power").fill("0.9")
    page.get_by_label("Find").select_option("power")
    answers(page, "Power 0.")
    page.reload()
    page.get_by_label("Find").select_option("size")
    answers(page, "(target 0.9)")


@pytest.mark.parametrize("seed", range(12 if DEEP else 1))
def test_after_any_choices_each_value_was_typed_or_follows_or_is_marked(page, seed):
    rng, typed, values_seen = random.Random(seed), set(), 0
    page.goto("/")
    answers(page, "subjects")
    for _ in range(14):
        for field in page.locator("input[data-example]:visible").all():
            example = field.get_attribute("data-example")
            if not field.input_value() and rng.random() < 0.8 and example[0] not in "[{":
                nudged = float(example) * rng.uniform(1.01, 1.05)
                text = f"{nudged:.0f}" if example.isdigit() else f"{nudged:.4g}"
                _act(page, field.fill, text)
                typed.add((field.get_attribute("name"), text))
        before, solved = settled(page), _solved(page)
        name, action = _a_choice(page, rng)
        _act(page, *action)
        after = settled(page)
        marked = after.pop("still_examples", [])
        for key, value in after.items():
            is_chosen = key in ("test", "endpoint", "design", "solve", "alternative", "study_type")
            if is_chosen or key in marked or (key, str(value)) in typed:
                continue
            # It follows from typed values: it is the last answer, or it gives the same study.
            if solved and key in solved.outputs and not name.startswith("_form"):
                assert float(value) == pytest.approx(solved.outputs[key], rel=1e-4)
                assert "still_examples" not in before
            elif key.endswith("_planned"):
                assert value == before[key.removesuffix("_planned")]
            else:
                assert name.startswith("_form"), (key, before, after)
                if solved and {*marked} <= {*before.get("still_examples", ())}:
                    again = _solved(page)
                    if again.solved == solved.solved:  # or else the form has no such unknown
                        same = pytest.approx(solved.outputs[solved.aim], rel=1e-3)
                        assert again.outputs[solved.aim] == same
            typed.add((key, str(value)))
        values_seen += len(after)
    assert typed
    assert values_seen > 14  # more than the test's name at each step


def _act(page, action, *arguments):
    with page.expect_response("**/answer?*"):
        action(*arguments)
    settled(page)


def _solved(page):
    Path("spec.yaml").write_text(page.locator("#yaml").input_value(), "utf-8")
    (result,) = dk.run("spec.yaml")
    return None if result.error else result


def _a_choice(page, rng):
    kinds = (
        *["select[name^=_form]"] * 3,
        *["#f-_unknown"] * 2,
        "#f-alternative, #f-_aim",
        "#f-_kind, #f-_groups, #f-_test",
        "[type=radio]:not(:checked)",
        ".designs [type=checkbox]",
    )
    while True:
        controls = page.locator(rng.choice(kinds)).all()
        if not controls:
            continue
        control = rng.choice(controls)
        name = control.get_attribute("name")
        if name in ("_start", "design"):
            return name, (control.click,)
        others = control.evaluate("x => [...x.options].filter(o => !o.selected).map(o => o.value)")
        if others:
            return name, (control.select_option, rng.choice(others))


def test_a_long_simulation_shows_progress_and_gives_way_to_typing(page):
    page.goto("/?test=two-sample&delta=5&sd=12&power=0.9&r_squared=0.3&design=covariates")
    page.locator("#f-power_by").select_option("simulation")
    page.locator("#f-runs").fill("5000000")
    page.wait_for_url("**runs=5000000*")
    expect(page.locator("#progress progress[value]")).to_be_visible(timeout=20_000)
    with page.expect_response("**/figure.svg?*runs=300*") as figure:
        page.locator("#f-runs").fill("300")
    assert figure.value.ok
    expect(page.locator("#text")).to_contain_text("300")
    expect(page.locator("#progress progress")).to_have_count(0)
