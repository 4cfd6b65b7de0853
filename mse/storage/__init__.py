"""Where results and conditioned models are kept: in memory, or in files that last."""
