"""Laplace's approximation, for models whose states are random effects ordered in time."""
