"""Search with a quick stand-in for a slow estimator, and confirm with full feedback."""
