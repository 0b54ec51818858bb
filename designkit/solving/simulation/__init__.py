"""Simulating a solved study, to see whether its real analysis has the claimed power."""
