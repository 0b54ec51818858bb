"""The name of the analysis of a test in all its designs.

It follows what the designs record in the sample, as `solving.simulation.analysis` does, so that
a report names the analysis that `verify` runs.
"""

import re
from collections.abc import Sequence

import attrs

from designkit.contract.records import Words
from designkit.contract.sample import Group
from designkit.contract.sizes import counted
from designkit.solving.study import Study

_INNER = "{analysis}"  # in a design's `Words.analysis`: the analysis without that design
# A synonym, such as "(the Wilcoxon test with ties)", does not hold once a design changes the test.
_SYNONYM = re.compile(r" \(the [^)]*\)$")


def describe_analysis(study: Study, base: Words, test: Words, designs: Sequence[Words]) -> Words:
    """Return ``base`` with the name and the method of the analysis under the designs.

    ``base`` is the test's words, or those of an aim that names the analysis in its place.
    """
    templates = [x.analysis.replace("{summaries}", test.summaries) for x in designs if x.analysis]
    design_model = next((template for template in templates if _INNER not in template), "")
    cluster_test = _cluster_test_name(study, test)
    name = plain_name = _SYNONYM.sub("", base.name)
    replacement = design_model or cluster_test
    if replacement:
        name = replacement if base is test else f"{name}, from a {replacement}"
    covariates = round(float(study.sample.covariate_count))
    is_ancova = bool(cluster_test or study.abilities.t_based(study.test)) and not design_model
    is_regression = (
        covariates and study.abilities.score_subjects and not (is_ancova or design_model)
    )
    if covariates and is_ancova and len(study.sample.groups) == 2:
        ancova = _ancova_name(study, test, cluster_test)
        name = ancova if base is test else f"{plain_name}, from an {ancova}"
    elif covariates and name == plain_name and base is test and (wald := _wald_test_name(study)):
        name = replacement = wald
    elif is_regression and base is test and test.summaries.startswith("mean "):
        name = replacement = f"linear regression of the {test.summaries.removeprefix('mean ')}"
    for template in templates:
        if _INNER in template:
            name = template.replace(_INNER, name)
    if covariates:
        named = [x.covariate for x in designs if x.covariate]
        adjusted = f"{covariates} baseline covariates"
        if covariates == 1:
            adjusted = named[0] if named else "one baseline covariate"
        name += f", adjusted for {adjusted}"
        if is_regression:
            how = "," if replacement.startswith("linear regression") else " by linear regression"
            name += f"{how} with a sandwich variance"
    fixed_effects = round(-float(study.sample.extra_df))
    if fixed_effects > 0:
        name += f", in a model with {counted(fixed_effects, 'further fixed effects')}"
    if name == plain_name:
        return base
    method = base.method
    if method and study.test is study.given_test:
        if replacement and base is test and not study.abilities.t_based(study.test):
            method += f", as for the {plain_name}"
        if study.seen.variance_factor != 1:
            method += ", at the effective size"
    return attrs.evolve(base, name=name, method=method)


def _wald_test_name(study: Study) -> str:
    """Name the Wald test that covariates make of a test of proportions or rates, or return ""."""
    test = study.abilities
    if test.outcome_kind in ("binary", "count") and test.score_subjects and study.effect:
        return f"Wald test of the {study.effect.label}"
    return ""


def _has_two_variances(study: Study, test: Words) -> bool:
    """Return whether the analysis estimates a variance for each group."""
    return not test.equal_variances or bool(study.seen.uneven)


def _ancova_name(study: Study, test: Words, cluster_test: str) -> str:
    """Name the analysis of covariance that takes the place of a t test of two groups."""
    name = "analysis of covariance"
    if cluster_test:
        name += cluster_test.partition("t test")[2]
    elif test.summaries != "means":
        name += f" of the {test.summaries.removeprefix('means of the ')}"
    return f"{name}, with a variance for each group" if _has_two_variances(study, test) else name


def _is_clustered(group: Group) -> bool:
    """Return whether a group has fewer independent units than subjects."""
    return bool(group.units < group.subjects * (1 - 1e-9))


def _cluster_test_name(study: Study, test: Words) -> str:
    """Name the t test on cluster-level summaries, or return "" if subjects are independent."""
    groups = study.sample.groups
    if not any(map(_is_clustered, groups)):
        return ""
    is_welch = len(groups) == 2 and _has_two_variances(study, test)
    parts = [f"{'Welch t' if is_welch else 't'} test on the cluster-level {test.summaries}"]
    if any(len(group.clusters) > 1 for group in groups):
        parts.append("at the highest level of clusters")
    if not all(map(_is_clustered, groups)):
        parts[0] += " of one group and the individual values of the other"
    if any(level.size_cv for group in groups for level in group.clusters):
        parts.append("with weights by cluster size and a sandwich variance (HC2)")
    return ", ".join(parts)
