"""The manual's tables, links and generated page agree with the product."""

import re
import runpy

import pytest
import yaml
from answers import stored_plugins
from pages import FENCE
from support import ROOT, outputs

from designkit.registry.plugins import registry

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
README = ROOT / "README.md"
TUTORIAL = DOCS / "plugin-tutorial.md"
EXAMPLE = ROOT / "plugins" / "example"
TESTS = {*registry().names("test")}
PLUGINS = TESTS | {*registry().names("design")}


def test_the_tutorial_builds_the_example():
    files = [(t, text) for _, t, text in FENCE.findall(TUTORIAL.read_text("utf-8")) if "/" in t]
    assert len(files) == 3
    for title, text in files:
        assert (EXAMPLE / title.removeprefix("mann-whitney/")).read_text("utf-8") == text


def worked_examples(page):
    """Return the spec, the output and the value of each row of a page's tables."""
    text = (DOCS / page).read_text("utf-8")
    rows = re.findall(r"`(\{.*\})` \| `(\w+)` ([\d.]+) \|", text)
    assert len(rows) == text.count("`{test:") > 0
    return [(yaml.safe_load(spec), key, float(value)) for spec, key, value in rows]


@pytest.mark.parametrize(("page", "tolerance"), [("other-tools.md", 5e-5), ("which-test.md", 5e-3)])
def test_the_answers_in_a_table_are_right(page, tolerance):
    for spec, key, value in worked_examples(page):
        assert outputs(spec)[key] == pytest.approx(value, abs=tolerance), spec


def test_each_test_is_in_the_manual():
    text = " ".join(page.read_text("utf-8") for page in PAGES if page.name != "keys.md")
    assert [name for name in TESTS if not re.search(f"(`|test: ){name}\\b", text)] == []


def test_the_page_that_chooses_a_test_has_each_test_of_this_version():
    assert {spec["test"] for spec, _, _ in worked_examples("which-test.md")} >= (
        TESTS & stored_plugins()
    )


def test_the_page_of_keys_is_current():
    """A plugin that is newer than this version may be left out until the version is raised."""

    def sections(text):
        return {part.split("\n")[0]: part.strip() for part in text.split("\n## ")}

    current = sections("\n".join(runpy.run_path(DOCS / "keys.py")["page"]()))
    written = sections((DOCS / "keys.md").read_text("utf-8"))
    left_out = PLUGINS - stored_plugins() - written.keys()
    assert written == {title: text for title, text in current.items() if title not in left_out}


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the anchor of each heading, as GitHub makes it."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Return the file and the anchor of each link on a page."""
    found = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page))
    return [(page.parent / path if path else page, anchor) for path, anchor in found]


def test_links_lead_to_a_file_and_to_a_heading_in_it():
    found = [(page.name, *link) for page in (*PAGES, README) for link in links(page)]
    assert any(anchor for _, _, anchor in found)
    broken = [
        (source, file.name, anchor)
        for source, file, anchor in found
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES) <= {file for file, _ in links(README)}
