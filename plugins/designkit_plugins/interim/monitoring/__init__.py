"""Monitoring a trial: the decision and the adjusted inference at a look."""
