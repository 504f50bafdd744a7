"""``python -m combgraph`` is the command ``combgraph``."""

import sys

from combgraph.cli import main

if __name__ == "__main__":
    sys.exit(main())
