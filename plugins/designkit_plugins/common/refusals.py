"""The designs that observational studies refuse, each with the reason that the user sees."""

_TREATMENTS = ("multi-arm", "non-adherence", "stepped-wedge", "treated-in-groups", "two-stage")

WITHOUT_TREATMENTS = dict.fromkeys(
    _TREATMENTS,
    "That design is for treatments that are assigned, and this study has none. Drop it.",
) | {
    "cluster": "That design is for treatments that are assigned, and this study has none. Drop it. "
    "Clustered subjects need a larger size than the answer without it.",
    "covariates": "Its gain comes from randomisation, and this study has none. Drop it: adjusting "
    "for confounders raises the size, and does not lower it.",
    "confounders": "Its factor is for the effect of an exposure, from a regression that compares "
    "two unmatched groups. Drop it: adjusting needs a larger size than the answer without it.",
    "repeated-measures": "That design is for a mean over several visits. Drop it.",
}
ONE_SIMPLE_SAMPLE = WITHOUT_TREATMENTS | {
    "group-sequential": "Its formula is for one analysis, at the end. Drop the design.",
    "survey": "Its formula is for independent subjects, and not for a design effect or a finite "
    "population. Solve without the design, and multiply the size by the design effect, as an "
    "approximation.",
}
WITH_OTHER_PREDICTORS = {
    "confounders": "The test allows for them by its own r_squared_others. Drop the design."
}
