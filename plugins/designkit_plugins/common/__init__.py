"""Helpers that several families of plugins share."""
