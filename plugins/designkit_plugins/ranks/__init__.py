"""Tests of an ordered outcome."""
