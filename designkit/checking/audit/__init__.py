"""Judging the numbers that a protocol states."""
