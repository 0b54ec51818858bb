"""The page in Chromium, driven as a user drives it."""

import json
import random
import re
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


def field(page, label):
    return page.locator("#form").get_by_label(label, exact=True)


def test_the_answer_curve_paragraph_and_spec_follow_the_typing(page):
    page.unroute("**/figures?*")
    page.goto(TRIAL)
    expect(page.locator(".headline")).to_have_text("246 subjects to enrol")
    before = page.locator("#charts img").get_attribute("src")
    field(page, "Difference in means").fill("6")
    answers(page, "86 subjects per group")
    expect(page.locator("#text")).to_contain_text("86 per group")
    expect(page.get_by_label("Spec", exact=True)).to_have_value(
        "test: two-sample\ndelta: 6\nsd: 12\npower: 0.9\n"
    )
    expect(page.locator("#charts img")).not_to_have_attribute("src", before)
    page.go_back()
    answers(page, "123 subjects per group")
    expect(page.locator("#f-delta")).to_have_value("5")

    expect(page.locator("#charts")).not_to_have_class("stale")
    page.locator(".plot").hover(position={"x": 250, "y": 100})
    size, power = page.locator(".tip b").all_inner_texts()
    expected = dk.solve(test="two-sample", delta=5, sd=12, n_per_group=int(size)).outputs["power"]
    assert power == f"{expected:.1%}"
    page.locator(".plot").press("ArrowRight")
    assert int(page.locator(".tip b").first.inner_text()) > int(size)

    page.get_by_role("button", name="Copy text").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.split("\n\n") == page.locator("#paragraphs p").all_text_contents()

    expect(page.locator("#h-sd")).to_be_hidden()
    page.locator(".field:has(#f-sd) .help").click()
    expect(page.locator("#h-sd")).to_be_visible()


def test_from_what_they_know_to_a_stacked_design_and_another_unknown(page):
    page.goto("/")
    field(page, "Outcome").select_option("Yes or no")
    expect(page.locator("#f-_test")).to_have_value("two-proportions")
    page.locator("#d-cluster").check()
    answers(page, "clusters per group")
    page.locator("#d-group-sequential").check()
    expect(page.locator("#text")).to_contain_text("Efficacy: z")
    expect(page.locator(".control:has(#f-efficacy) .chosen")).to_contain_text("O'Brien-Fleming")
    field(page, "Find").select_option("icc")
    expect(page.locator(".headline")).to_contain_text("intracluster correlation")
    assert "design=cluster%20%2B%20group-sequential" in page.url
    (result,) = dk.run(_saved(page))
    expect(page.locator(".headline b")).to_have_text(f"{result.outputs['icc']:.4g}")


def test_the_sides_follow_the_typing_and_a_warning_is_mended_by_its_button(page):
    page.unroute("**/refused?*")
    page.goto("/?test=log-rank&vaccine_efficacy=0.7&power=0.9")
    sides = page.locator(".control:has(#f-alternative) > span")
    expect(sides).to_have_text(["Two-sided", "default"])
    field(page, "Vaccine efficacy to exceed").fill("30%")
    expect(sides).to_have_text(["One-sided, for a higher vaccine efficacy", "default"])
    expect(page.locator("#f-alternative option:enabled")).to_have_count(2)  # both are one-sided
    page.get_by_role("button", name="set the significance level to 0.025").click()
    expect(field(page, "Significance level")).to_have_value("0.025")


def test_find_disables_what_cannot_be_found(page):
    page.unroute("**/refused?*")
    page.goto("/?test=proportion&p=0.9&half_width=0.05&prevalence=0.25")
    expect(page.locator("#f-_unknown option:disabled")).to_have_text(
        ["Prevalence (no answer with these values)"]
    )


def _saved(page):
    with page.expect_download() as download:
        page.get_by_text("Download spec").click()
    download.value.save_as("spec.yaml")
    return "spec.yaml"


def test_an_error_stands_beside_its_field(page):
    page.goto(TRIAL)
    page.locator("#f-power").fill("80")
    expect(page.locator("#f-power")).to_have_accessible_description(re.compile("^80 is not"))
    expect(page.locator("#paragraphs")).to_be_hidden()
    page.locator("#f-sd").focus()
    page.locator("#answer").get_by_role("link", name="Target power").click()
    expect(page.locator("#f-power")).to_be_focused()
    page.goto(f"{TRIAL}&alpah=0.01")
    expect(page.locator("#e-alpah")).to_contain_text("Did you mean alpha?")


def test_a_spec_can_be_pasted_or_opened(page):
    page.goto("/")
    answers(page, "subjects")
    page.locator("#yaml").fill((SPECS / "assurance.yaml").read_text("utf-8"))
    answers(page, "141 subjects per group")
    expect(page.locator("#f-delta")).to_have_value("{prior: normal, mean: 5, sd: 2}")
    page.locator("#yaml").fill("test: [")
    expect(page.locator("#yaml-note")).to_contain_text("not valid YAML")
    Path("ranks.yaml").write_text((SPECS / "ranks.yaml").read_text("utf-8"), "utf-16")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open spec").click()
    chooser.value.set_files("ranks.yaml")
    page.get_by_label("Scenario", exact=True).select_option(label="Disability after stroke")
    answers(page, "242 subjects per group")


def test_the_report_verify_and_a_sheet(page):
    page.goto(TRIAL)
    answers(page, "123")
    with page.expect_download() as download:
        page.get_by_role("button", name="Word report").click()
    assert b"123" in zipfile.ZipFile(download.value.path()).read("word/document.xml")
    page.get_by_role("button", name="Check by simulation").click()
    expect(page.locator("#simulation .agrees")).to_contain_text(
        re.compile(r"power of (89|9[01])\.\d%")
    )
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
    with Path("large.csv").open("wb") as large:
        large.truncate(60_000_000)
    page.locator("[name=sheet]").set_input_files("large.csv")
    expect(page.locator("#sheet")).to_contain_text("past the page's limit of 5 MB")


def test_the_size_by_simulation_is_a_sentence_and_is_adopted_as_it_stands(page):
    page.goto("/?test=two-sample&delta=15&sd=12&power=0.8&design=cluster&icc=0.2&cluster_size=3")
    page.get_by_role("button", name="Size by simulation").click()
    size = re.search(r"\d+ clusters per group", page.locator("#simulation .result").inner_text())[0]
    page.get_by_role("button", name="Use this answer").click()
    answers(page, "estimated by simulation")
    answers(page, size)
    assert settled(page)["power_by"] == "simulation"


def test_an_outsiders_test_appears_and_a_slow_one_blocks_nothing(page):
    page.goto("/")
    field(page, "Outcome").select_option("Something else")
    expect(page.locator("#f-_test")).to_have_value("mine")
    answers(page, "63 subjects per group")
    for noise in range(1, 9 if DEEP else 3):  # eight take more threads than the server has
        page.locator("#f-noise").fill(str(1 + noise / 1000))
        with page.expect_request("**/answer?*shift=7*"):
            field(page, "Shift in location").fill("7")
    field(page, "Shift in location").fill("1")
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
    assert (page.locator("[onerror]").count(), page.locator("script").count()) == (0, 1)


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
    expect(page.locator("#pinned")).to_contain_text("172 subjects to enrol")
    page.locator("#d-group-sequential").press("Space")
    expect(page.locator("#f-looks")).to_be_visible()
    expect(page.locator("#d-group-sequential")).to_be_focused()
    pinned, rest = (page.locator(each).bounding_box() for each in ("#pinned", "#app"))
    assert pinned["y"] == 0
    assert pinned["height"] <= rest["y"]  # all else scrolls within #app, and so is never covered
    overflowing = "all => all.filter(x => x.scrollWidth > x.clientWidth).length"
    assert page.locator("html, #app, .chosen").evaluate_all(overflowing) == 0
    field(page, "Find").select_option("delta")
    expect(page.locator("#pinned")).to_contain_text("Set aside")
    page.locator("#pinned").press("Enter")
    expect(page.locator(".headline")).to_be_in_viewport()


def settled(page):
    expect(page.locator("#results")).not_to_have_attribute("aria-busy", "true")
    return yaml.load(page.locator("#yaml").input_value(), yaml.BaseLoader)


def test_an_example_is_no_typed_value_in_the_field_the_answer_the_spec_or_the_text(page):
    page.goto("/")
    answers(page, "Type your own difference in means, standard deviation and target power")
    delta = page.locator("#f-delta")
    expect(delta).to_have_value("")
    expect(delta).to_have_attribute("placeholder", "5")
    tag = page.locator("#f-delta + .tag")
    expect(tag).to_have_text("example")
    delta.fill("5")
    answers(page, "Type your own standard deviation and target power")
    expect(tag).to_be_hidden()
    assert settled(page)["still_examples"] == ["sd", "power"]
    expect(page.locator("#paragraphs")).to_contain_text("example")
    page.locator("#f-power").fill("0.9")
    field(page, "Find").select_option("power")
    expect(page.locator(".headline span")).to_have_text("power")
    page.reload()
    field(page, "Find").select_option("size")
    expect(field(page, "Target power")).to_have_value("0.9")


@pytest.mark.skipif(not DEEP, reason="a long sweep, for --deep")
@pytest.mark.parametrize("seed", range(12))
def test_after_any_choices_each_value_was_typed_or_follows_or_is_marked(page, seed):
    rng, typed, values_seen = random.Random(seed), set(), 0
    page.goto("/")
    answers(page, "subjects")
    for _ in range(14):
        for box in page.locator("input[data-example]:visible").all():
            example = box.get_attribute("data-example")
            if not box.input_value() and rng.random() < 0.8 and example[0] not in "[{":
                nudged = float(example) * rng.uniform(1.01, 1.05)
                text = f"{nudged:.0f}" if example.isdigit() else f"{nudged:.4g}"
                _act(page, box.fill, text)
                typed.add((box.get_attribute("name"), text))
        before, solved = settled(page), _solved(page)
        name, action = _a_choice(page, rng)
        _act(page, *action)
        after = settled(page)
        marked = after.pop("still_examples", [])
        for key, value in after.items():
            is_chosen = key in ("test", "endpoint", "design", "solve", "alternative", "study_type")
            is_chosen |= key == "second"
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
    page.unroute("**/figures?*")
    page.goto(f"{TRIAL}&r_squared=0.3&design=covariates&power_by=simulation&runs=5000000")
    expect(page.locator("#progress progress[value]")).to_be_visible(timeout=20_000)
    with page.expect_response("**/figures?*runs=300*") as figure:
        page.locator("#f-runs").fill("300")
    assert figure.value.ok
    expect(page.locator("#text")).to_contain_text("simulated trials")
    expect(page.locator("#progress progress")).to_have_count(0)
