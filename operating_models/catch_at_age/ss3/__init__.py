"""Importing a Stock Synthesis 3.30 run from its output files."""
