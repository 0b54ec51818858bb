__version__ = "0.4.0"

# The version of the spec and result formats.
FORMAT = 1
