"""Tests of event rates."""
