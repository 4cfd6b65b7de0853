"""Fitting and posterior sampling for any model that follows the `Assessment` protocol."""
