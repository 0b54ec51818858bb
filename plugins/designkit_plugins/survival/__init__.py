"""Tests of the time to an event."""
