"""The analysis of a test in its designs, in words.

It follows what the designs record in the sample, as `checking.simulation.analysis` does, so that
a report names the analysis that `verify` runs.
"""

import re
from collections.abc import Sequence

import attrs

from designkit.contract.records import Words
from designkit.contract.sample import Group
from designkit.contract.sizes import counted
from designkit.solving.study import Study

_SO_FAR = "{analysis}"
_OTHER_NAME = re.compile(r" \(the [^)]*\)$")  # such as the chi-square test, which a design changes


def of_the_stack(study: Study, own: Words, test: Words, designs: Sequence[Words]) -> Words:
    """``own`` are the test's words, or those of an aim that speaks for it."""
    templates = [x.analysis.replace("{summaries}", test.summaries) for x in designs if x.analysis]
    whole = next((each for each in templates if _SO_FAR not in each), "")
    name = plain = _OTHER_NAME.sub("", own.name)
    if instead := whole or _of_clusters(study, test):
        name = instead if own is test else f"{name}, from a {instead}"
    for template in (each for each in templates if _SO_FAR in each):
        name = template.replace(_SO_FAR, name)
    if count := round(float(study.sample.covariate_count)):
        if name == plain and own is test and (wald := _wald_test(study)):
            name = instead = wald
        name += f", adjusted for {counted(count, 'baseline covariates')}"
        name += (
            "" if whole else _way_of_adjusting(study, on_clusters=bool(_of_clusters(study, test)))
        )
    if (others := round(-float(study.sample.extra_df))) > 0:
        name += f", in a model with {counted(others, 'further fixed effects')}"
    if name == plain:
        return own
    method = own.method
    if method and study.test is study.given_test:
        is_another = instead and own is test and not study.abilities.t_based(study.test)
        method += f", as for the {plain}" * bool(is_another)
        method += ", at the effective size" * bool(study.seen.variance_factor != 1)
    return attrs.evolve(own, name=name, method=method)


def _wald_test(study: Study) -> str:
    """Adjusting a share or a rate replaces the test's own variance, and so its name."""
    is_replaced = (
        study.abilities.outcome_kind in ("binary", "count") and study.abilities.score_subjects
    )
    return f"Wald test of the {study.effect.label}" if is_replaced and study.effect else ""


def _way_of_adjusting(study: Study, *, on_clusters: bool) -> str:
    """Nothing where the test does not say what would be adjusted."""
    if on_clusters or study.abilities.t_based(study.test):
        return " by linear regression (analysis of covariance)"
    return " by linear regression with a sandwich variance" * bool(study.abilities.score_subjects)


def _in_clusters(group: Group) -> bool:
    return bool(group.units < group.subjects * (1 - 1e-9))


def _of_clusters(study: Study, test: Words) -> str:
    """The name of the analysis; nothing where subjects are independent."""
    groups = study.sample.groups
    if not any(map(_in_clusters, groups)):
        return ""
    is_welch = len(groups) == 2 and (not test.equal_variances or bool(study.seen.uneven))
    parts = [f"{'Welch ' * is_welch}t test on the cluster-level {test.summaries}"]
    if any(len(group.clusters) > 1 for group in groups):
        parts.append("at the highest level of clusters")
    if not all(map(_in_clusters, groups)):
        parts.append("in which each subject outside the clusters counts as one")
    if any(level.size_cv for group in groups for level in group.clusters):
        parts.append("with weights by cluster size and a sandwich variance (HC2)")
    return ", ".join(parts)
