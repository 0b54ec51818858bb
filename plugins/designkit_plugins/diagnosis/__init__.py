"""Diagnostic accuracy, and finding a rare condition."""
