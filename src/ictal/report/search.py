"""How much has been tried on one dataset, over all the sweeps of a store."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ictal.data.messages import counted
from ictal.results.run import Result, Run
from ictal.results.seal_history import SealHistory

# The data's digest stands for `dataset` and `seal`, and a preset only names other settings.
_NOT_THE_PIPELINE = ("cv", "seed", "dataset", "seal", "experiment")


@dataclass(frozen=True)
class Search:
    """`command` compares the runs of all the pipelines."""

    n_pipelines: int
    n_elsewhere: int  # those that the ranking lacks
    command: str

    @property
    def summary(self) -> str:
        """Leads up to the command."""
        pipelines = counted(self.n_pipelines, "distinct pipeline")
        elsewhere = f", {self.n_elsewhere} of them outside this ranking" * bool(self.n_elsewhere)
        return (
            f"Over all its sweeps, this store has scored {pipelines} on this data{elsewhere}. "
            "To correct for all that share a protocol, run:"
        )

    def __str__(self) -> str:
        return f"{self.summary} {self.command}"


@dataclass(frozen=True)
class History:
    """A store's runs on the data at hand. `tracking_uri` is set if a command has to name it."""

    runs: Sequence[Run] = ()
    tracking_uri: str | None = None
    seal_of: Callable[[Result], SealHistory | None] | None = None

    def search_behind(self, ranked: Sequence[Run], by: str = "mcc") -> Search:
        digest = ranked[0].tags["data_digest"]
        here = set(map(_pipeline, ranked))
        stored = {_pipeline(run) for run in self.runs if run.tags["data_digest"] == digest}
        command = ["ictal", "compare", "--filter", same_data(digest)]
        if by != "mcc":
            command += ["--by", by]
        if self.tracking_uri:
            command += ["--tracking-uri", self.tracking_uri]
        return Search(len(here | stored), len(stored - here), shlex.join(command))


def same_data(digest: str) -> str:
    """A filter in MLflow's syntax."""
    return f'tags.data_digest = "{digest}"'


def _pipeline(run: Run) -> frozenset[tuple[str, str]]:
    """1 and 1.0 are one setting, and a step that is off is one that an earlier release lacked."""
    return frozenset(
        (key, value.removesuffix(".0"))
        for key, value in run.params.items()
        if key.partition(".")[0] not in _NOT_THE_PIPELINE and value not in ("none", "null")
    )
