"""References that several plugins cite."""

COHEN = "Cohen J (1988). Statistical Power Analysis for the Behavioral Sciences, 2nd ed. Erlbaum."
FAUL = (
    "Faul F, Erdfelder E, Lang AG, Buchner A (2007). G*Power 3: a flexible statistical power "
    "analysis program for the social, behavioral, and biomedical sciences. Behav Res Methods 39, "
    "175-191."
)
HSIEH = (
    "Hsieh FY, Bloch DA, Larsen MD (1998). A simple method of sample size calculation for linear "
    "and logistic regression. Stat Med 17, 1623-1634."
)
JENNISON_TURNBULL = (
    "Jennison C, Turnbull BW (2000). Group Sequential Methods with Applications to Clinical "
    "Trials. Chapman & Hall/CRC."
)
OWEN = "Owen DB (1965). The power of Student's t-test. J Am Stat Assoc 60, 320-333."
