"""`ictal simulate`."""

import shlex
from argparse import Namespace

from ictal import data
from ictal.config.overrides import quoted


def simulate(arguments: Namespace) -> None:
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    del given["handler"]
    root = data.simulate(**given)
    override = shlex.quote(f"dataset.root={quoted(str(root))}")
    print(f"Wrote a simulated corpus to {root}. Try:\n  python -m run dataset=tuh {override}")
