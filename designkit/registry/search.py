"""Finding a test, a design or an aim by the terms that people use for it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from designkit.contract.abilities import Abilities
from designkit.contract.errors import listed
from designkit.contract.names import query_words

# Methods that no built-in plugin has. A plugin that declares one of these terms takes it over.
_LACKING = (
    "adaptive enrichment, basket, umbrella, platform, response-adaptive, seamless",
    "Bayes factor, meta-analysis, Mendelian randomisation",
    "Cochran-Armitage, Jonckheere, Mantel-Haenszel, CMH, Cochran Q",
    "competing risks, Fine-Gray, cure model, max-combo, win ratio, Andersen-Gill, frailty",
    "propensity score, interrupted time series, difference-in-differences",
    "continual reassessment, CRM, BOIN, dose finding, dose escalation, MCP-Mod",
    "Cronbach, weighted kappa, Fleiss kappa, Spearman, Kendall, concordance correlation",
    "factor analysis, structural equation, SEM, MANOVA, Hotelling",
    "GEE, generalised estimating equations, Kruskal-Wallis, Friedman",
    "self-controlled case series, case-cohort, n-of-1, RSABE, narrow therapeutic index",
    "cluster crossover, two AUCs, paired AUC, two correlations, external validation",
)


class Match(NamedTuple):
    """A plugin that a query finds, with the keys of an example of what was asked for."""

    kind: str  # "test", "design" or "aim"
    plugin: Abilities
    keys: Mapping[str, Any]

    def in_words(self) -> str:
        """Return what selects it in a spec, as "test: two-proportions, with method: fisher"."""
        aim = self.plugin.aim if self.kind == "aim" else None
        own = f"{aim.key} in place of power" if aim else f"{self.kind}: {self.plugin.name}"
        return f"{own}, with {listed(self.choices())}" if self.choices() else own

    def choices(self) -> list[str]:
        """Return the example's settings that select the method, as ["method: fisher"]."""
        words = {key: x for key, x in self.keys.items() if isinstance(x, str)}
        return [f"{key}: {x}" for key, x in words.items() if key not in ("test", "better")]


class Found(NamedTuple):
    """The answer to a query."""

    matches: list[Match]
    lacking: list[str]  # the methods that the query names, and that no plugin has
    is_complete: bool  # whether every word of the query was accounted for


def search(query: str, plugins: Iterable[tuple[str, Abilities]]) -> Found:
    """Find the plugins whose name or declared terms are in a query, or else contain it.

    ``plugins`` holds pairs of a kind and its abilities. A term that is part of a longer one in the
    query does not count: "paired t" is not also "t".
    """
    wanted = query_words(query)
    declared = [
        (query_words(term), Match(kind, plugin, keys))
        for kind, plugin in plugins
        for term, keys in (*plugin.search_terms.items(), (plugin.name, {}))
    ]
    offered = {words for words, _ in declared}
    known = {query_words(term): term for line in _LACKING for term in line.split(", ")}
    named = {words for words in (*offered, *known) if words and words <= wanted}
    best = {words for words in named if not any(words < other for other in named)}
    if not best and any(len(word) > 1 for word in wanted):  # letters alone, as in N/A, say nothing
        by_name = [(x, y) for x, y in declared if wanted <= x == query_words(y.plugin.name)]
        declared = by_name or declared
        best = {words for words, _ in declared if wanted <= words}
    matches: dict[tuple[str, str], Match] = {}
    for words, match in declared:
        if words in best:
            matches.setdefault((match.kind, match.plugin.name), match)
    lacking = [term for words, term in known.items() if words in best - offered]
    return Found([*matches.values()], lacking, wanted <= frozenset().union(*best))
