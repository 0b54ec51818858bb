"""Stopping rules, their boundaries and crossing probabilities, which the other folders share."""
