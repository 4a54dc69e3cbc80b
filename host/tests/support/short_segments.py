"""Logs that are quick to check.

A replay runs all of a log's segments side by side, so its time goes with the length of one.
"""

from unittest import mock

from stillbeam.runtime import stream
from workbench import record_on_pc


def record_in_segments(samples, *arguments, **keys):
    """As `record_on_pc`, with a snapshot every so many samples."""
    with mock.patch.object(stream, "SNAPSHOT_EVERY", samples):
        return record_on_pc(*arguments, **keys)
