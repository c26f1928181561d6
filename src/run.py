"""`python -m run`: the same app as `ictal run`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python looks in the working folder first, where a user's own `ictal` would hide ours.
    first = Path(sys.path[0])
    hides = (first / "ictal.py").is_file() or (first / "ictal" / "__init__.py").is_file()
    if hides and not first.samefile(Path(__file__).parent):
        sys.path.append(sys.path.pop(0))

    from ictal.cli.main import main

    sys.exit(main(["run", *sys.argv[1:]]))
