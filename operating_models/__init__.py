"""Population models, one sub-package each, on the shared layer in `common`."""

import mse  # noqa: F401 (it redirects the released names of modules that have moved)
