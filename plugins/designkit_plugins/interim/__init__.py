"""Interim analyses: group-sequential designs, conditional power and sample size re-estimation.

The two plugins are `group_sequential` and `conditional_power`. Each folder imports only those
before it: `shared`, `planning`, `monitoring`, `exact`, and then `conditional` and `reporting`.
"""
