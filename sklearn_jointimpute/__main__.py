"""The ``jointimpute`` command, also run as ``python -m sklearn_jointimpute``."""

import sys

from sklearn_jointimpute._command.running import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
