"""Exact binomial designs, planned and monitored by enumeration."""
