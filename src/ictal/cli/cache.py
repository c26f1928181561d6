"""The command `ictal cache`, which shows the size of the cache or clears it."""

from argparse import Namespace

import yaml

from ictal.base.cache import Cache
from ictal.base.text import text_table
from ictal.experiment.config.options import BUILT_IN


def cache(arguments: Namespace) -> None:
    store = Cache(arguments.dir)
    usage = store.usage()
    total = sum(size for _, size in usage.values())
    if arguments.clear or arguments.action == "clear":
        store.clear()
        print(f"Cleared {total / 1e6:,.1f} MB from {store.directory}.")
        return
    print(f"{store.directory}: {total / 1e6:,.1f} MB")
    if usage:
        rows = [[kind, str(files), f"{size / 1e6:,.1f}"] for kind, (files, size) in usage.items()]
        print(text_table([["kind", "files", "MB"], *rows]))
    limit = yaml.safe_load((BUILT_IN / "config.yaml").read_bytes())["cache"]["limit_gb"]
    print(f"A sweep ends by pruning the cache to cache.limit_gb, which is {limit} unless set.")
