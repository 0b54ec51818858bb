"""Designs that change what a test sees, or how its size is laid out."""
