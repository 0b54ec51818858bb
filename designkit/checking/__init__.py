"""Checks on the numbers: reference cases, simulation, audit and the conformance kit."""
