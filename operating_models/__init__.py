"""Population models, one sub-package each."""
