"""A Stock Synthesis run's output files, as tables."""
