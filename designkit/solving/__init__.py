"""From checked parameters to computed designs."""
