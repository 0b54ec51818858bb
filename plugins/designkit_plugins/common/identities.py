"""Identities between keys that several tests share."""

import numpy as np

import designkit as dk

STANDARDISED = dk.Identity("effect_size", "delta sd", np.divide)


def difference(sources: str) -> dk.Identity:
    return dk.Identity("delta", sources, np.subtract)


def of_survival(share: str, median: str) -> dk.Identity:
    """At a constant hazard."""
    return dk.Identity(share, f"{median} at_time", lambda m, t: 0.5 ** (t / m), unless="shape")
