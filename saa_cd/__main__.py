"""``python -m saa_cd`` is the ``saa-cd`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
