"""Planning a group-sequential trial: its keys, its power and its outputs."""
