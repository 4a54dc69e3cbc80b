"""Tunes a force filter's covariances against a reference channel. See docs/structures.md."""
