"""Imported once by the process from which workers are forked, so that each starts ready."""

from contextlib import suppress

from designkit.registry.catalogue import vocabulary
from designkit.web import choices, work

with suppress(Exception):  # a broken plugin costs only the head start
    vocabulary()
    work.figure(choices.starting())
