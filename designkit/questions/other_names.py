"""What papers and other tools call our keys, and advice on terms that no key means exactly.

A term leads to a key only if its value can be copied as it stands, or the advice says how to change
it. A term that is listed here is never taken for a misspelling, as `sites` could be for `sides`.
"""

from designkit.registry.catalogue import Catalogue, vocabulary

# Terms, and the keys that they may mean. Those that the scenario has are offered.
_SYNONYMS = {
    "sigma std stdev sd_pooled pooled_sd common_sd": "sd",
    "sd": "sd_within sd_difference",
    "sd_diff sd_change sd_differences": "sd_difference",
    "difference diff mean_change mean_difference mcid absolute_difference": "delta",
    "absolute_reduction absolute_risk_reduction arr": "delta",
    "within_subject_sd within_sd": "sd_within",
    "effect": "delta effect_size",
    "mean": "mu mu1 mu2 means",
    "mean0 null_mean": "mu0",
    "hr": "hazard_ratio",
    "rr relative_risk": "risk_ratio rate_ratio",
    "irr incidence_rate_ratio": "rate_ratio",
    "or": "odds_ratio",
    "ve": "vaccine_efficacy",
    "control_rate placebo_rate control_event_rate p_control": "p2 rate2",
    "treatment_rate treatment_event_rate p_treatment": "p1 rate1",
    "baseline_rate baseline_risk conversion_rate": "p2 rate2",
    "relative_lift": "increase",
    "patients_per_cluster subjects_per_cluster n_per_cluster m": "cluster_size",
    "proportion": "p p1 p2",
    "median_survival median_os median_pfs": "median median1 median2",
    "control_median median_control": "median2",
    "treatment_median median_treatment": "median1",
    "accrual recruitment enrolment enrollment": "accrual_time accrual_rate",
    "recruitment_time recruitment_period enrolment_period": "accrual_time",
    "study_duration total_duration duration max_follow_up": "follow_up",
    "deaths n_events total_events": "events",
    "overdispersion": "dispersion",
    "rho corr": "r correlation visit_correlation icc",
    "years months landmark time_point": "at_time",
    "spending spending_function boundary": "efficacy",
    "patients_per_practice patients_per_site children_per_school": "cluster_size",
    "number_of_predictors n_predictors": "predictors predictors_tested",
    "null_auc": "auc0",
    "minimum_kappa min_kappa null_kappa": "kappa0",
    "clusters n_clusters": "clusters_total clusters_per_group",
    "k": "groups raters dispersion",
    "nobs": "n",
    "allocation allocation_ratio randomisation randomization": "ratio",
    "arms": "groups",
    "measurements time_points timepoints": "visits",
    "tails": "sides",
    "limits equivalence_limits": "margin_lower margin_upper",
    "significance type_1_error type_i_error": "alpha",
    "type_2_error type_ii_error": "beta",
    "non_inferiority_margin noninferiority_margin ni_margin equivalence_margin": "margin",
    "attrition attrition_rate loss_to_follow_up drop_out dropout_rate lost loss": "dropout",
    "non_response non_response_rate withdrawal missing": "dropout",
    "controls cases sites centres centers risk_reduction risk_increase": "",
}
# These need another aim or a design, to which the next error then leads.
_SYNONYMS_ELSEWHERE = {
    "margin_of_error precision absolute_precision": "half_width",
    "relative_precision relative_error": "relative_half_width",
    "interim_analyses interims analyses": "looks",
    "confidence_level ci_level": "confidence",
    "group_sizes": "n_by_group",
    "deff": "design_effect",
    "population_size": "population",
    "intracluster_correlation intraclass_correlation": "icc",
    "clusters_per_arm": "clusters_per_group",
}
# Terms that mean a key only where its label is this one. An anova's effect size is not Cohen's d.
_SYNONYMS_BY_LABEL = {
    "d cohens_d smd": ("effect_size", "standardised difference"),
    "correlation": ("r", "true correlation"),
    "f cohens_f": ("effect_size", "effect size f"),
    "w cohens_w": ("effect_size", "effect size w"),
    "rrr relative_risk_reduction": ("reduction", "reduction in the risk"),
}

_CONFOUNDERS = (
    "Confounders raise the size: solve without them, and divide the size by 1 less the share of "
    "the exposure's variance that they explain."
)
# Terms, the key that a scenario must have for the advice to apply, and the advice.
_ADVICE = (
    ("variance", "sd", "Give its square root, as sd."),
    ("se sem standard_error", "sd", "Give sd: a mean's standard error times the root of its n."),
    ("d cohens_d", "eta_squared", "Give f, as effect_size. For two equal groups, it is half of d."),
    ("sd_diff sd_change sd_differences", "sd", "Give the SD of what is analysed, as sd."),
    ("absolute_reduction absolute_risk_reduction arr", "delta", "Write it below 0."),
    (
        "risk_reduction",
        "risk_ratio",
        "Give a relative one as reduction, and an absolute one as a delta below 0.",
    ),
    (
        "risk_increase",
        "risk_ratio",
        "Give a relative one as increase, and an absolute one as delta.",
    ),
    (
        "overdispersion k",
        "dispersion",
        "That is k in a variance of m + k m^2, for a mean count of m.",
    ),
    ("efficacy", "vaccine_efficacy", "A vaccine's is the key vaccine_efficacy."),
    (
        "study_duration total_duration duration max_follow_up",
        "follow_up",
        "That is the duration less accrual_time.",
    ),
    (
        "median_follow_up mean_follow_up",
        "follow_up",
        "The key follow_up is the least: with even entry, this less half of accrual_time.",
    ),
    (
        "annual_dropout annual_loss",
        "loss_time",
        "Give it as loss_probability, with a loss_time of one year.",
    ),
    ("interim_analyses interims", "alpha", "That counts the final analysis too."),
    (
        "non_inferiority_margin noninferiority_margin ni_margin",
        "margin",
        "Add alternative: non-inferiority too.",
    ),
    ("equivalence_margin", "margin", "Add alternative: equivalence too."),
    (
        "retention completion response_rate",
        "dropout",
        "For the share who stay to the end or who reply, give 1 less it as dropout.",
    ),
    (
        "adherence compliance",
        "ratio",
        "Give 1 less it as non_adherence, in a non-adherence design.",
    ),
    (
        "confidence confidence_level ci_level",
        "alpha",
        "For the level of a test, give 1 less it as alpha instead.",
    ),
    ("d e", "p0", "For a survey's margin of error, give half_width."),
    ("z z_alpha", "confidence", "Give the level as confidence: 1.96 is 95%, the default."),
    ("z z_alpha", "sides", "Give the level as alpha, with sides: 1.96 is the default."),
    ("two_sided one_sided two_tailed one_tailed", "sides", "Give sides, as 1 or 2."),
    ("baseline", "p2", "For the proportion without the treatment, give p2."),
    ("lift uplift", "p2", "Give a relative one as increase, and an absolute one as delta."),
    ("paired", "mu2", "For the same subjects twice, the test is t-mean."),
    ("paired", "risk_ratio", "For the same subjects twice, the test is mcnemar."),
    (
        "correlation rho corr",
        "mu2",
        "A correlation with the baseline is baseline_correlation, in a covariates design.",
    ),
    ("groups", "ratio", "This test has two groups. For more, give arms, in a multi-arm design."),
    ("delta", "means", "In place of delta and groups, give each group's mean, as means."),
    ("p1 p2", "survival2", "For a risk by a time, give 1 less it as a survival, with at_time."),
    (
        "r_squared r2",
        "r_squared_added",
        "For a whole model, give it as r_squared_added, and count all in predictors_tested.",
    ),
    ("p1", "p0", "Against the reference p0, the true proportion is p."),
    ("expected_prevalence expected_proportion", "p", "Give it as p."),
    ("prevalence", "kappa", "The share of positive ratings is p."),
    ("raters", "kappa", "Its kappa is for two raters."),
    ("exposure prevalence", "controls_per_case", "The share of controls who are exposed is p2."),
    ("ratio", "controls_per_case", "Give controls_per_case."),
    (
        "exposure_in_controls exposure_controls exposed_controls control_exposure",
        "p2",
        "The share of controls who are exposed is p2.",
    ),
    (
        "n_exposed n_unexposed risk_exposed risk_unexposed",
        "p2",
        "In a cohort, the exposed have n1 and p1, and the unexposed have n2 and p2.",
    ),
    ("n_cases exposure_in_cases", "ratio", "Group 1 is the cases, and group 2 the controls."),
    (
        "prevalence",
        "auc",
        "Give the cases per control as ratio: a prevalence of 25% is a ratio of 1/3.",
    ),
    (
        "control_rate control_event_rate relative_risk_reduction p1 p2",
        "df",
        "For two proportions, the test is two-proportions.",
    ),
    (
        "clusters_lost clusters_lost_per_arm clusters_lost_per_group",
        "cluster_dropout",
        "Give the share of clusters that are lost as cluster_dropout: 1/13 for one in 13.",
    ),
    ("nnt", "p2", "Give 1 over it as delta, below 0 if the treatment lowers the proportion."),
    (
        "event_rate control_event_rate control_rate placebo_rate",
        "hazard2",
        "Give the controls' events per unit of time as hazard2; or 1 less their risk by at_time as "
        "survival2.",
    ),
    (
        "bonferroni",
        "alpha",
        "Divide alpha by the number of comparisons; for several arms, see the multi-arm design.",
    ),
    ("width ci_width", "test", "Give half of it, as half_width."),
    ("controls cases", "controls_per_case", "Give the cases as n, with controls_per_case."),
    (
        "controls cases controls_per_case",
        "ratio",
        "Group 1 is the cases: for 1 to 2, ratio is 0.5.",
    ),
    ("r_squared_others confounders r2_other vif", "ratio", _CONFOUNDERS),
    (
        "r_squared covariates",
        "ratio",
        f"Covariates lower the size only after randomisation. {_CONFOUNDERS}",
    ),
)


def keys_meant_by(catalogue: Catalogue, term: str) -> list[str] | None:
    """Return the keys that a known term can mean in this scenario; None for any other term."""
    keys = catalogue.parameters
    for table, usable in ((_SYNONYMS, keys), (_SYNONYMS_ELSEWHERE, vocabulary())):
        for terms, meant in table.items():
            if term in terms.split():
                return [key for key in meant.split() if key in usable]
    for terms, (key, label) in _SYNONYMS_BY_LABEL.items():
        if term in terms.split():
            return [key] if key in keys and keys[key].label == label else []
    return None


def advice_on(catalogue: Catalogue, term: str) -> str:
    """Return what to do with the value of a term in this scenario, or else ""."""
    return " ".join(
        advice
        for terms, needed, advice in _ADVICE
        if term in terms.split() and needed in catalogue.parameters
    )
