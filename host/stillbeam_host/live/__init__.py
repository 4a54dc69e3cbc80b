"""The window of `record --plot`.

It is a process of its own that reads the log from the disk, so the recorder never waits for it.
"""
