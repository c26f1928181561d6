"""`python -m run`: the same app as `ictal run`."""

import sys

from ictal.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
