__version__ = "0.1.0"

# The version of the spec and result formats.
FORMAT = 1
