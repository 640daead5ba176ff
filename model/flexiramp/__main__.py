"""`python -m flexiramp` is the `flexiramp` command."""

import sys

from flexiramp.cli import main

if __name__ == "__main__":
    sys.exit(main())
