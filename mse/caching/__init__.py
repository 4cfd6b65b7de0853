"""Knowing when earlier work still holds: fingerprints of values and of code."""
