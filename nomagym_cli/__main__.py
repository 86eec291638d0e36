"""`python -m nomagym_cli`."""

import sys

from nomagym_cli import main

if __name__ == "__main__":
    sys.exit(main())
