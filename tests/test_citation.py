from pathlib import Path

import yaml

import designkit as dk


def test_the_citation_has_the_version_of_the_package():
    citation = yaml.safe_load((Path(__file__).parents[1] / "CITATION.cff").read_text())
    assert citation["version"] == dk.__version__
