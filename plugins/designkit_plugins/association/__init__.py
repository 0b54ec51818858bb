"""Correlation and regression."""
