"""The designs that observational studies refuse, each with the reason that the user sees."""

_TREATMENTS = ("cluster", "multi-arm", "non-adherence", "stepped-wedge", "two-stage")

WITHOUT_TREATMENTS = dict.fromkeys(
    _TREATMENTS,
    "That design is for treatments that are assigned, and this study has none. Drop it.",
) | {
    "covariates": "Its gain comes from randomisation, and this study has none. Drop it.",
    "repeated-measures": "That design is for a mean over several visits. Drop it.",
}
ONE_SIMPLE_SAMPLE = WITHOUT_TREATMENTS | {
    "group-sequential": "Its formula is for one analysis, at the end. Drop the design.",
    "survey": "Its formula is for independent subjects, and not for a design effect or a finite "
    "population. Drop the design.",
}
