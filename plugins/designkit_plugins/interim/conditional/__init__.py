"""Conditional power and sample size re-estimation, from the data at an interim analysis."""
