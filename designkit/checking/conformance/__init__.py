"""The conformance kit, which tries a plugin on drawn scenarios."""
