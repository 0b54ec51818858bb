"""Matched case-control studies, and prediction models."""
