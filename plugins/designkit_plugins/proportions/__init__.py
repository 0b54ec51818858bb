"""Tests of binary and categorical outcomes."""
