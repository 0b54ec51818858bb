"""The page of `designkit serve`. It is a thin layer over the Python API."""
