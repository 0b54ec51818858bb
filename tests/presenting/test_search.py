"""Finding a method by the words that people use for it."""

import re

import attrs
import pytest
import yaml

import designkit as dk
from designkit.presenting.guidance.listing import example_spec, find_matches
from designkit.registry.plugins import registry
from designkit.registry.search import Match, search


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("ANCOVA", {"covariates"}),
        ("analysis of covariance", {"covariates"}),
        ("vaccine", {"log-rank", "rates", "two-proportions"}),
        ("recurrent events", {"rates"}),
        ("slopes", {"linear-regression", "repeated-measures"}),
        ("interaction", {"anova", "linear-regression", "repeated-anova"}),
        ("moderation", {"anova", "linear-regression"}),
        ("a/b test", {"two-proportions", "two-sample"}),
        ("cox", {"cox-regression", "log-rank"}),
        ("Cox proportional hazards model", {"cox-regression", "log-rank"}),
        ("Cox-Snell", {"prediction-model"}),
        ("paired t-test", {"t-mean"}),
        ("Fisher's exact test", {"two-proportions"}),
        ("cluster randomized trial", {"cluster"}),
        ("indirect effect", {"mediation"}),
        ("scaled bioequivalence", {"bioequivalence"}),
        ("fh_rho", {"log-rank"}),
        ("weibull", {"log-rank", "rmst"}),
    ],
)
def test_words_find_their_methods_with_specs_that_run(cli, query, expected):
    text = cli("list", *query.split()).stdout
    assert set(re.findall(r"^  (\S+)", text, re.MULTILINE)) == expected
    specs = [yaml.safe_load(each) for each in re.findall(r"\{.*?\}", text, re.DOTALL)]
    assert len(specs) == len(expected)
    assert [result.error for spec in specs for result in dk.run(spec)] == [None] * len(specs)


def test_every_declared_term_finds_its_plugin_and_its_example_solves():
    plugins = registry().usable()
    assert len(plugins) > 40
    for kind, plugin in plugins:
        examples = []
        for term, keys in plugin.search_terms.items():
            assert plugin in [match.plugin for match in search(term, plugins).matches], term
            examples += [] if keys in examples else [keys]
        for keys in examples:
            spec = example_spec(Match(kind, plugin, keys))
            assert keys.items() <= spec.items(), plugin.name
            assert dk.run(spec)[0].error is None


@pytest.mark.parametrize("query", ["win ratio", "weighted kappa", "meta-analysis", "astrology"])
def test_a_method_that_is_lacking_leads_to_the_tutorial(cli, query):
    assert not find_matches(query)[0]
    assert "plugin-tutorial" in cli("list", query).stdout


def test_a_plugin_takes_over_a_term_that_was_lacking():
    @attrs.frozen
    class Wins:
        name = "wins"
        search_terms = ("win ratio, win odds",)

    plugin = dk.abilities(Wins)
    assert search("Win Ratio", [("test", plugin)]) == ([Match("test", plugin, {})], [], True)


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({"test": "ancova"}, "design: covariates"),
        ({"test": "one-arn-survival"}, "one-arm-survival?"),
        ({"test": "cox"}, "test: log-rank"),
        ({"test": "fisher"}, "method: fisher"),
        ({"test": "two-sample", "design": "crossover"}, "test: crossover"),
        ({"test": "two-sample", "design": "parallel"}, "design: fixed"),
    ],
)
def test_a_term_in_place_of_a_name_leads_to_the_name(keys, meant):
    assert meant in dk.run(keys | {"power": 0.8})[0].error.message
