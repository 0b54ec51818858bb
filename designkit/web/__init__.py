"""The page of `designkit serve`: thin, over the functions of the Python API."""
