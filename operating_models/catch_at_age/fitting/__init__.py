"""Describing a stock and its data, to fit the model or to simulate from given values."""
