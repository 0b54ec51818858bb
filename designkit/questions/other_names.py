"""What papers and other tools call our quantities, and advice on terms that no key means exactly.

Keys are found by searching their words, in `similar_keys`. This module only says which words are
the same, and how to change a value that cannot be copied as it stands.
"""

import re
from fnmatch import fnmatchcase
from functools import lru_cache

from designkit.contract.common_keys import STATED
from designkit.contract.names import singular_words
from designkit.contract.parameters import Parameter
from designkit.registry.catalogue import Catalogue

# The words of our help texts, each with the words and phrases that others use for them.
_SAME_WORDS = {
    "treatment": "1, intervention, experimental, active, treated, drug, new, case, variant",
    "control": "2, placebo, usual care, standard care, comparator, unexposed, soc, "
    "standard therapy, standard treatment, standard of care, conventional, sham, vehicle",
    "true": "expected, anticipated, assumed, hypothesised, hypothesized, desired, promising, h 1, "
    "alternative, alternative hypothesi, "
    "target, planned, minimum detectable, min detectable, minimum clinically, minimum important",
    "null": "0, reference, historical, unacceptable, minimum acceptable, performance goal, "
    "benchmark, uninteresting, poor, threshold, h 0, null hypothesi",
    "lower": "least, lowest",
    "lower null": "min, minimum",
    "upper": "max, maximum, greatest, highest",
    "each": "per",
    "total": "together, overall",
    "group": "arm",
    "number": "n, no, num",
    "subject": "sample size, nob, patient, participant, people, individual, pupil, children, "
    "student, women, resident, user, pair",
    "cluster": "site, centre, center, practice, school, village, clinic, hospital, ward, classe, "
    "classroom, clas, community, communitie, facility, facilitie",
    "cluster subject": "cluster size, m, n per cluster, number per cluster",
    "measurement": "visit, time point, timepoint, occasion, rating, repeat, measure, assessment, "
    "replicate, rater, observer, observation",
    "mean": "mu, average, avg",
    "sd": "standard deviation, sigma, std, stdev",
    "cv": "coefficient of variation",
    "df": "degree of freedom",
    "difference": "delta, diff, change, mcid, mde, mid, improvement, absolute increase, "
    "absolute risk increase, absolute decrease, absolute lift",
    "reduction increase": "relative improvement, relative change, relative difference",
    "standardised difference": "cohen d, hedge g, smd, d",
    "effect": "effect size, es",
    "effect difference": "treatment effect, intervention effect",
    "reduction": "decrease",
    "reduction proportion": "rrr, relative risk reduction",
    "increase": "lift, uplift",
    "proportion": "p, share, risk, rate, probability, chance, percent, percentage, fraction, "
    "prevalence, incidence, mortality, succes, response, conversion, prop, frequency, pi, cure, "
    "orr, uptake",
    "proportion sensitivity": "sensitivity, sen",
    "proportion specificity": "specificity, spec",
    "proportion ratio": "relative risk, rr, irr",
    "hazard ratio": "hr",
    "odd ratio": "or",
    "geometric mean ratio": "theta 0, theta",
    "vaccine efficacy": "ve",
    "survival": "os, pf, pfs, dfs, efs, rfs",
    "event": "death",
    "correlation": "rho, corr, phi",
    "icc correlation": "icc, intraclas, intracluster, intra cluster, intra clas",
    "rsquared": "r squared, r square, r 2, rsq",
    "within": "intra",
    "predictor": "independent variable, variable, covariate, regressor",
    "time": "period, duration, length, year, month, week, day",
    "accrual": "recruitment, enrolment, enrollment, entry",
    "accrual proportion": "patient per month, patient per year, subject per month, "
    "participant per month",
    "followup": "follow up, fu",
    "dropout": "drop out, attrition, lost, los, losse, withdrawal, missing, non response, "
    "nonresponse, ltfu, los to follow up, lost to follow up, discontinuation, refusal, unevaluable",
    "adherence": "compliance",
    "contamination": "crossover, drop in",
    "allocation": "randomisation, randomization",
    "alpha": "significance, type 1 error, type i error",
    "beta": "type 2 error, type ii error",
    "side": "tail, sided, tailed",
    "noninferiority": "non inferiority, ni, noninferior",
    "limit": "bound",
    "halfwidth": "half width, margin of error, precision, allowable error, absolute error, moe, "
    "sampling error, tolerable error",
    "confidence": "ci",
    "design effect": "deff",
    "dispersion": "overdispersion",
    "sphericity": "nonsphericity",
    "look": "analyse, interim",
    "boundary": "boundarie, spending, stopping rule",
    "ld": "lan demet",
    "obrien fleming": "obf, o brien fleming",
    "correction": "yate, continuity, continuity correction, adjustment",
}
_STANDARD = {x: ours for ours, others in _SAME_WORDS.items() for x in others.split(", ")}
# This long pattern is compiled at its first use, which a valid scenario never makes.
_PHRASE = rf"\b({'|'.join(sorted(_STANDARD, key=len, reverse=True))})\b"
_LANDMARK = re.compile(r"\b(\d+|one|two|three|five|ten) (y|yr|year|month|week|day)\b")
_FILLERS = frozenset(
    singular_words("a an and are as at be by for from in is it its of on that the to value with")
)

LACKING = "lacking_"  # before a key, this gives the term for advice on a key that is missing

# Words that are close to a key, and are never a misspelling of it.
NO_TYPOS = frozenset({"sites", "controls", "mean", "f"})

_CONFOUNDERS = "For confounders, which raise it, give r_squared_others in a confounders design."
# Terms, in which * is any text; the keys that a scenario must have, or after ! lack; the advice.
_ADVICE = (
    ("variance variance_* common_variance", "sd", "Give its square root, as sd."),
    ("*equal_var* *equal_sd*", "sd1", "Give sd if they are equal, and else sd1 and sd2."),
    (
        "percent* relative_change relative_difference",
        "mu2",
        "Give a share of the control mean as reduction or increase, with that mean as mu2.",
    ),
    (
        "*correlation* rho corr r",
        "sd_within !icc",
        "With one measurement's SD, s, give s times the root of 1 less this, as sd_within.",
    ),
    ("f cohens_f", "f2", "Give its square, as f2."),
    ("r_squared r2", "r r0", "Give its square root, as r."),
    ("cv", "mu2 !icc", "Give it times the mean, as sd; or, for a ratio of means, test: lognormal."),
    ("hazard_ratio hr", "median0", "With a constant hazard, give median0 over it, as median."),
    (
        "auc2 auc_2 *difference* delta*",
        "auc0",
        "Two estimated areas cannot be compared here. A fixed value to exceed is auc0.",
    ),
    (
        "rows columns categories cramer*",
        "df effect_size",
        "For a table, df is (rows - 1)(columns - 1), and effect_size is Cramer's V times the root "
        "of 1 less than the smaller of those counts.",
    ),
    (
        "design_effect deff",
        "icc cluster_size !design_effect",
        "It follows from icc and cluster_size. To give it as it is, write design: survey in place "
        "of this design.",
    ),
    (
        "*factorial*",
        "ratio",
        "For a main effect, compare all who get that treatment with all who do not, as two groups. "
        "For an interaction of means, the test is anova.",
    ),
    (
        "lower_limit lower_bound lower_ci* lower_confidence*",
        "p0 deviation",
        "A limit that must be exceeded is p0, with power. For an interval's width alone, give the "
        "distance from p as half_width.",
    ),
    ("stratif* strata", "dropout", "The formulas take no account of strata, so drop it."),
    ("reported* published*", "dropout", "A size to check is stated_n_total or stated_n_per_group."),
    (
        f"{LACKING}accrual_time",
        "follow_up",
        "If everyone is followed for the same time, give {key_of accrual_time} 0.",
    ),
    (
        f"{LACKING}p_beside_sensitivity {LACKING}p_beside_specificity",
        "accuracy",
        "To estimate a sensitivity, replace the key sensitivity by {key p}, and add "
        "{key_of accuracy} "
        "sensitivity; and likewise for a specificity, in a scenario of its own. To estimate a "
        "prevalence with an imperfect test, add that prevalence as {key p}.",
    ),
    ("confidence*", "sensitivity power", "The chance of seeing at least one case is power."),
    (
        "*outcome2* *outcome_2* *endpoint2* second_outcome* second_endpoint*",
        "ratio !second",
        "For another outcome, add design: several-outcomes, with its test and keys under second.",
    ),
    (
        "group_size *therap*_size *per_therapist",
        "ratio !cluster_size",
        "The size of an arm is n_per_group. That of a therapy group or a therapist's caseload is "
        "cluster_size, with design: treated-in-groups.",
    ),
    ("k", "between_cv", "The coefficient of variation between clusters is between_cv."),
    ("*censor*", "event_probability", "Give 1 less the share censored, as event_probability."),
    (
        "*exposed_to_* *exposed_ratio *exposed_per_*",
        "ratio p2",
        "Give the exposed over the unexposed as ratio: 0.5 for two unexposed to each.",
    ),
    ("se sem *standard_error*", "sd", "Give sd: a mean's standard error times the root of its n."),
    ("d cohens_d", "eta_squared", "Give f, as effect_size. For two equal groups, it is half of d."),
    ("sd_*diff* sd_*change* *change_sd", "sd", "Give the SD of what is analysed, as sd."),
    ("*iqr* *interquartile*", "sd", "For a normal outcome, give it over 1.35, as sd."),
    ("median*", "p_superior", "Give the difference of the medians as delta, with sd."),
    ("absolute*reduction arr", "delta", "Give it as {{key delta}}, below 0."),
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
        "*dispersion* k shape* theta",
        "dispersion",
        "Give dispersion, which is k in a variance of m + k m^2, for a mean count of m. Some "
        "papers give 1 / k instead.",
    ),
    ("efficacy", "vaccine_efficacy", "A vaccine's is the key vaccine_efficacy."),
    (
        "*study_duration* trial_duration total_duration duration total_time study_time "
        "study_length max*_follow*up",
        "follow_up",
        "Give the duration less accrual_time, as follow_up.",
    ),
    (
        "median_follow*up mean_follow*up average_follow*up",
        "follow_up",
        "The key follow_up is the least: with even entry, this less half of accrual_time.",
    ),
    (
        "annual_drop* annual_loss* yearly_drop* dropout*_year",
        "loss_time",
        "Give it as loss_probability, with a loss_time of one year.",
    ),
    (
        "*interim_analys* *interims interim *interim_looks",
        "alpha",
        "Under design: group-sequential, give looks, which counts the final analysis too; or the "
        "share of the information at each analysis as timing, such as [0.5, 1].",
    ),
    (
        "*inferiority_* ni_margin margin_ni",
        "margin",
        "Give it as margin. Add alternative: non-inferiority too.",
    ),
    (
        "equivalence_margin equivalence_limit equivalence_bound",
        "margin",
        "Give it as margin, with alternative: equivalence.",
    ),
    (
        "retention* completion* follow_up_rate participation*",
        "dropout",
        "For the share who stay to the end, give 1 less it as dropout.",
    ),
    (
        "response_rate expected_response*",
        "interval",
        "For the share who reply, give 1 less it as dropout.",
    ),
    (
        "adherence* compliance*",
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
    (
        "two_sided* one_sided* two_tailed one_tailed *_one_sided",
        "sides",
        "Give sides, as 1 or 2, and the level as alpha.",
    ),
    ("baseline baseline_*", "p2 risk_ratio", "For the proportion without the treatment, give p2."),
    (
        "lift uplift mde min*_detectable_*",
        "p2",
        "Give a relative one as increase, and an absolute one as delta.",
    ),
    ("paired", "mu2", "For the same subjects twice, the test is t-mean."),
    ("paired", "risk_ratio", "For the same subjects twice, the test is mcnemar."),
    (
        "correlation rho corr r *pre*post* baseline*corr* corr*baseline*",
        "mu2 !icc !visit_correlation !baseline_correlation",
        "A correlation with the baseline is baseline_correlation, in a covariates design. One "
        "between visits is visit_correlation, in a repeated-measures design.",
    ),
    (
        "groups n_groups n_arms number_of_arms number_of_groups",
        "ratio !arms",
        "This test has two groups. For more, give arms, in a multi-arm design.",
    ),
    (
        "delta *difference",
        "means",
        "In place of delta and groups, give each group's mean, as means.",
    ),
    ("p1 p2", "survival2", "For a risk by a time, give 1 less it as a survival, with at_time."),
    (
        "r_squared r2",
        "r_squared_added",
        "For a whole model, give it as r_squared_added, and count all in predictors_tested.",
    ),
    ("p1", "p0", "Against the reference p0, the true proportion is p."),
    (
        "*expos* *binary* p1 p2",
        "odds_ratio p r_squared_others",
        "This test is for a continuous predictor. For a binary exposure, write test: "
        "two-proportions with odds_ratio. In a case-control study, p2 is the share of controls who "
        "are exposed; in a cohort, it is the risk in the unexposed.",
    ),
    (
        "*before* *after* *_pre *_post pre_* post_*",
        "mu0 sd_each",
        "Give the mean change as delta, and the SD of the changes as sd; or, in place of sd, the "
        "SD at one time as sd_each, with correlation.",
    ),
    (
        "*crossover* *cross_over* *replicate* *period* *sequence*",
        "layout gmr",
        "Give it as layout: 2x2 is the usual crossover and the default, 2x3x3 a partial replicate, "
        "and 2x2x4 a full replicate.",
    ),
    (
        "accrual_rate recruitment_rate enrol*_rate *_per_month *_per_year accrual",
        "accrual_time follow_up !accrual_rate",
        "Give the length of accrual as accrual_time. If only the rate is known, try values until "
        "the number enrolled is the rate times accrual_time.",
    ),
    (
        "*prevalence",
        "p0 deviation",
        "It gives the number to screen, in a planned study with test: proportion. Otherwise "
        "drop it: n counts only those who are found. In a survey, the prevalence is p.",
    ),
    (
        "response_rate expected_response*",
        "population !interval",
        "For the share who reply, give 1 less it as dropout.",
    ),
    (
        "sensitivity specificity",
        "p0 deviation",
        "Give the expected value as p, with accuracy: sensitivity or specificity, and the goal as "
        "p0. For an interval, give half_width in place of power and p0.",
    ),
    ("*periods", "steps", "Give steps, which is one less than the number of periods."),
    (
        "lower_bound* lower_limit* null_efficacy null_ve ve0",
        "vaccine_efficacy0",
        "An efficacy that the interval must exceed is vaccine_efficacy0.",
    ),
    ("*attack_rate", "p2", "The attack rate of the controls is p2."),
    ("prevalence", "kappa", "The share of positive ratings is p."),
    ("raters", "kappa", "Its kappa is for two raters."),
    (
        "predictors covariates n_predictors number_of_predictors",
        "odds_ratio p r_squared_others",
        "Their number is not used. Give the share of this predictor's variance that the others "
        "explain, as r_squared_others.",
    ),
    ("exposure prevalence", "controls_per_case", "The share of controls who are exposed is p2."),
    (
        "ratio match*_ratio control*_ratio case*_ratio",
        "controls_per_case",
        "Give controls_per_case.",
    ),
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
        "*prevalence *negative* *positive* control*_ratio case*_ratio",
        "auc",
        "Give the cases per control as ratio: a prevalence of 25% is a ratio of 1/3.",
    ),
    (
        "*control* *treatment* *risk* prop* p1 p2",
        "df",
        "For two proportions, the test is two-proportions.",
    ),
    (
        "clusters_lost clusters_lost_per_arm clusters_lost_per_group",
        "cluster_dropout",
        "Give the share of clusters that are lost as cluster_dropout: 1/13 for one in 13.",
    ),
    (
        "cluster_dropout",
        "cluster_size n1",
        "Sizes count subjects here. Count those in the lost clusters in dropout1.",
    ),
    (
        "cluster_cv",
        "cluster_size n1",
        "Its clusters are of equal size. To be cautious, give the mean size times 1 + cv^2.",
    ),
    (
        "dispersion overdispersion",
        "rate r_squared_others",
        "Its counts are Poisson. For a quasi-Poisson analysis, drop this, and multiply the number "
        "of subjects that it needs by the variance of the counts over their mean.",
    ),
    (
        "nnt",
        "p2",
        "Give 1 over it as {{key delta}}, below 0 if the treatment lowers the proportion.",
    ),
    (
        "*event_rate* control_rate placebo_rate *mortality* *incidence* *recurrence* *relapse* "
        "*failure* risk risk_control control_risk baseline_risk",
        "hazard2",
        "Give the controls' events per unit of time as hazard2; or 1 less their risk by at_time as "
        "survival2; or the share of all subjects who have an event as event_probability.",
    ),
    (
        "bonferroni* *_comparisons *_tests",
        "alpha",
        "Divide alpha by the number of comparisons; for several arms, see the multi-arm design.",
    ),
    ("width *ci_width *interval_width total_width", "test", "Give half of it, as half_width."),
    ("controls cases", "controls_per_case", "Give the cases as n, with controls_per_case."),
    (
        "controls cases controls_per_case match*_ratio control*_ratio case*_ratio",
        "ratio",
        "The cases are n1 and the controls n2: for 1 to 2, ratio is 0.5.",
    ),
    (
        "confounders r2_other",
        "ratio",
        "Give the share of the exposure's variance that confounders explain as r_squared_others, "
        "in a confounders design.",
    ),
    ("vif", "ratio", "Give 1 - 1/VIF as r_squared_others, in a confounders design."),
    (
        "r_squared covariates",
        "ratio",
        f"Covariates lower the size only after randomisation. {_CONFOUNDERS}",
    ),
)


@lru_cache(maxsize=4096)
def standard_words(text: str) -> frozenset[str]:
    """Return a text's words in the singular, with synonyms standardised and fillers removed."""
    plain = " ".join(singular_words(re.sub("_[ab]$", "_1_2", text)))  # A or B is either group
    plain = _LANDMARK.sub("", plain)
    if " " in text:  # within a sentence, "or" is no odds ratio
        plain = plain.replace(" or ", " ")
    plain = re.sub(_PHRASE, lambda found: _STANDARD[found[0]], plain)
    return frozenset(plain.replace("each cluster", "cluster subject").split()) - _FILLERS


def advice_on(catalogue: Catalogue, term: str) -> str:
    """Return the advice in `_ADVICE` for a name that the scenario cannot use, or "".

    For "variance", it is "Give its square root, as sd." Only advice that suits the catalogue's keys
    is given.
    """
    return " ".join(
        advice
        for terms, needed, advice in _ADVICE
        if any(fnmatchcase(term, each) for each in terms.split()) and _has_keys(catalogue, needed)
    )


_PER_TIME = (
    r"(\b(per|an?|each|every)|/) ?(\w+[ -])?(year|yr|month|week|day|annum)"
    r"|annual|(year|month|week|dai)ly"
)
_PER_MANY = r"(per|/) ?\d"
_BY_TIME = r"^(at|by|over|in|within|after) \S+ ?(year|yr|month|week|day)"
_WITH_UNITS = "Write every time with its unit, as in 18 months."
# The words beside a number, as a pattern; its keys, or "rate" for any rate; the keys that a
# scenario must have, as above; and the advice. The first entry that fits is given.
_WORDS_ADVICE = (
    (
        r"(one|1|single)[ -]?(side|tail)",
        "alpha",
        "sides",
        "For non-inferiority or equivalence, write {{spec {key}: |}}{number} alone, as it is "
        "one-sided "
        "already. Otherwise write {{spec {key}: |}}{number}, and "
        "{{spec add sides: 1|make the test one-sided}}.",
    ),
    (
        r"(two|2)[ -]?(side|tail)",
        "alpha",
        "sides",
        "Write {{spec {key}: |}}{number}, and {{spec add sides: 2|make the test two-sided}}. For "
        "non-inferiority or equivalence, alpha is "
        "one-sided: give half of it{{spec , without sides|}}.",
    ),
    (
        r"(one|1|single)[ -]?(side|tail)",
        "confidence",
        "",
        "The interval is two-sided. Give the level that has the same limit: 90% for 95% one-sided.",
    ),
    (
        f"{_PER_TIME}|{_BY_TIME}",
        "dropout* loss_probability*",
        "loss_time",
        "For a share that is lost in a period, write {{key_of loss_probability{group}}} {number}, "
        "and give "
        "that period as loss_time. " + _WITH_UNITS,
    ),
    (
        f"{_PER_TIME}|{_BY_TIME}",
        "dropout",
        "dropout_hazard",
        "For a share that is lost in a period, give -log(1 - share) / period as dropout_hazard, "
        "with the period in the unit of the other times.",
    ),
    (
        _PER_TIME,
        "dropout dropout? cluster_dropout",
        "",
        "This key is the share that is lost over the whole study. For k such periods, give "
        "1 - (1 - {number})^k.",
    ),
    (
        f"{_PER_MANY}|{_PER_TIME}",
        "rate",
        "",
        "Convert it to a rate per one unit of time: the unit of the other rates, and of any time "
        "written as a bare number. The key unit names it.",
    ),
    (
        _BY_TIME,
        "survival*",
        "at_time",
        "Write {{spec {key}: |}}{number}, and give that time as at_time. " + _WITH_UNITS,
    ),
    (
        r"(per|each|an?|/) ?(group|arm)",
        "n n_total n_per_group n_enrolled",
        "n_per_group",
        "Write {{key_of {stated}n_per_group}} {number}; for those enrolled, "
        "{stated}n_per_group_enrolled.",
    ),
    (
        r"total|in all|overall",
        "n n_total n_per_group",
        "n_per_group",
        "Write {{key_of {stated}n_total}} {number}; for those enrolled, {stated}n_enrolled.",
    ),
    (
        r"^(percentage[ -]points?|points?|pp)$",
        "delta margin half_width",
        "!sd",
        "For percentage points, write {{spec {key}: |}}{digits}%.",
    ),
    (r"^per ?cent$", "*", "!sd", "Write {{spec {key}: |}}{digits}%."),
    (
        r"^(sds?|standard dev)",
        "delta",
        "effect_size",
        "Give it as {{key effect_size}}, without {{key sd}}.",
    ),
    (
        r"^at least$",
        "power",
        "",
        "The target is a least value already: write {{spec {key}: |}}{number}.",
    ),
    (r"relative", "half_width", "", "Give it as relative_half_width."),
    (
        r"relative",
        "delta",
        "reduction",
        "Give a relative change as reduction or increase, with the control group's value.",
    ),
    (
        r"absolute|points",
        "reduction increase",
        "delta",
        "Give it as {{key delta}}, below 0 for a fall.",
    ),
)


def advice_on_words(catalogue: Catalogue, parameter: Parameter, number: str, words: str) -> str:
    """Return advice for a value that has words after its number, or "" if there is none.

    For alpha: "2.5% one-sided", it says to write the number alone and to add sides: 1.
    """
    key, words = parameter.name.removeprefix(STATED), words.lower()
    name = "rate" if parameter.dimension == "rate" else key
    for pattern, keys, needed, advice in _WORDS_ADVICE:
        is_for_key = any(fnmatchcase(name, each) for each in keys.split())
        if is_for_key and re.search(pattern, words) and _has_keys(catalogue, needed):
            return advice.format(
                key=parameter.name,
                number=number,
                digits=number.rstrip("% "),
                group=key[-1] if key[-1].isdigit() else "",
                stated=parameter.name.removesuffix(key),
            )
    return ""


def _has_keys(catalogue: Catalogue, needed: str) -> bool:
    """Return whether the catalogue has each of these keys, and lacks each that follows a "!"."""
    keys = catalogue.parameters
    return all(x[1:] not in keys if x.startswith("!") else x in keys for x in needed.split())
