"""This name is defined in `layouts`."""

from designkit.contract.layouts import Layout

__all__ = ["Layout"]
