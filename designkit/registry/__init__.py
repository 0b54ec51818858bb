"""Finding plugins, and the keys of a test in a stack of designs."""
