"""Draws from a posterior: the samplers, their warm-up, and a normal approximation."""
