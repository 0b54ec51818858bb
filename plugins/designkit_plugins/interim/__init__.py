"""Interim looks: boundaries, conditional power and re-estimation."""
