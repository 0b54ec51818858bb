"""All that a plugin author meets: keys, the trial, effects, sizes, protocols, hooks and errors."""
