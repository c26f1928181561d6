"""Commands that take one job's overrides and use only some of its parts."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ictal.config.composer import Composer
from ictal.config.options import GROUPS
from ictal.errors import IctalError
from ictal.job.assembly import Parts
from ictal.sweep.planning import assemble_all

log = logging.getLogger(__name__)


def single_job(overrides: Sequence[str], groups: Sequence[str], config_dir: Path | None) -> Parts:
    jobs = Composer(config_dir).jobs(overrides, multirun=True)
    if len(jobs) > 1:
        swept = next(override.key for override in jobs[0].overrides if override.swept)
        raise IctalError(f"{swept} has several values, but this takes one. Only runs are swept.")
    idle = {*GROUPS, "kernel", "force", "workers", "tracking"} - {*groups, "experiment"}
    if keys := [o.key for o in jobs[0].overrides if o.key.partition(".")[0] in idle]:
        jobs[0].notes.append(f"These have no effect here: {', '.join(keys)}.")
    return assemble_all(jobs)[0]


def feature_table(overrides: Sequence[str], config_dir: Path | None = None) -> pd.DataFrame:
    parts = single_job(overrides, ("dataset", "preprocess", "feature", "baseline"), config_dir)
    table, notes = parts.feature_table()
    for note in notes:
        log.warning(note)
    parts.cache.prune(parts.settings.values["cache"]["limit_gb"])
    return table
