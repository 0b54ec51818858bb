__version__ = "0.3.0"

# The version of the spec and result formats.
FORMAT = 1
