"""`python -m mse`, for where the `mse` command is not on the PATH."""

import os
import sys

from mse.cli import main

if __name__ == "__main__":
    # `-m` puts the working folder first, where a user's own scenarios/ would hide the bundled one.
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))
    main()
