"""Numerics over arrays. Nothing here knows of specs, files or terminals."""
