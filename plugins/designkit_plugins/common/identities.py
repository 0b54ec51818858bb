"""Identities between keys that several tests share."""

import numpy as np

import designkit as dk

STANDARDISED = dk.Identity("effect_size", "delta sd", np.divide)


def difference(sources: str) -> dk.Identity:
    """Return the identity that `delta` is the first key in ``sources`` less the second."""
    return dk.Identity("delta", sources, np.subtract)


def survival_identity(share: str, median: str) -> dk.Identity:
    """Return the identity between a survival share and a median, at a constant hazard."""
    return dk.Identity(share, f"{median} at_time", lambda m, t: 0.5 ** (t / m), unless="shape")
