"""Sharing work among processes, within limits on cores and memory."""
