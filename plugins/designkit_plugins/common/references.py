"""References that several plugins cite."""

JENNISON_TURNBULL = (
    "Jennison C, Turnbull BW (2000). Group Sequential Methods with Applications to Clinical "
    "Trials. Chapman & Hall/CRC."
)
