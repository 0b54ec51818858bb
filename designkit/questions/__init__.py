"""From the keys of a scenario to one checked question."""
