"""From a question to a result: one search for sizes, and one for other keys."""
