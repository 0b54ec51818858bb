"""Documents and figures for a protocol."""
