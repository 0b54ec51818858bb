"""The fork server imports this once, so that workers start with plugins and plotting loaded."""

from contextlib import suppress

from designkit.registry.catalogue import vocabulary
from designkit.web import choices, tasks

with suppress(Exception):  # if a plugin is broken, the workers only start more slowly
    vocabulary()
    tasks.figures(choices.initial_draft().keys, 600)
