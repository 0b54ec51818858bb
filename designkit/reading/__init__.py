"""From users' files to scenarios."""
