"""The built-in tests and designs. Each loads through an entry point, like anyone's plugin.

The modules here are no public API: reach a test by its name, through `designkit`.
"""
