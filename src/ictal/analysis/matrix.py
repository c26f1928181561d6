"""Pipelines by datasets: several rankings side by side, with a row for each pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass

from ictal.analysis.comparable import differing_settings, is_of_pipeline, label
from ictal.analysis.ranking import RankedRun, Ranking, interval
from ictal.base.text import Rows


@dataclass(frozen=True)
class Matrix:
    columns: dict[str, Ranking]  # by the name of the data
    cells: dict[str, dict[str, RankedRun]]  # by pipeline, then by column

    @classmethod
    def of(cls, rankings: Sequence[Ranking]) -> "Matrix":
        columns = dict(zip(_column_names(rankings), rankings, strict=True))
        runs = [result.run for ranking in rankings for result in ranking.results]
        settings = [key for key in differing_settings(runs) if is_of_pipeline(key)]
        cells: dict[str, dict[str, RankedRun]] = {}
        for column, ranking in columns.items():
            for entry in ranking.entries:
                name = label(entry.run, settings)
                if column in cells.get(name, {}):  # the same settings, run by other code
                    name = f"{name} (run {entry.run.id[:8]})"
                cells.setdefault(name, {})[column] = entry
        return cls(columns, cells)

    @property
    def title(self) -> str:
        by = next(iter(self.columns.values())).by
        return f"{by.title[0].upper()}{by.title[1:]} of each pipeline on each dataset"

    @property
    def rows(self) -> Rows:
        return [["pipeline", *self.columns]] + [
            [name, *(self.cell(own[c], c) if c in own else "-" for c in self.columns)]
            for name, own in self.cells.items()
        ]

    def cell(self, entry: RankedRun, column: str) -> str:
        if entry.run.tested_no_seizure:
            return "no seizure to find"
        words = [f"{entry.score[0]:z.2f} ({interval(entry.score, 2)})"]
        if len(self.columns[column].entries) > 1 and entry.tied:
            words.append("best" if entry.rank == 1 else "tied")
        return " ".join(words) + f", {len(entry.seeds)} seeds" * (len(entry.seeds) > 1)

    @property
    def notes(self) -> list[str]:
        legend = (
            "In brackets is the 95 % interval. A pipeline is marked as tied if it cannot be told "
            "apart from the best of its column. Compare scores within a column only."
        )
        return [legend, *(f"{ranking.heading}." for ranking in self.columns.values())]


def _column_names(rankings: Sequence[Ranking]) -> list[str]:
    """The data's name, and its protocol too where the data has several columns."""
    runs = [ranking.leader.run for ranking in rankings]
    names: list[str] = []
    for ranking, run in zip(rankings, runs, strict=True):
        alike = [other for other in runs if other.data == run.data]
        name = run.data + ranking.distinction
        if len({other.protocol for other in alike}) > 1:
            same_cv = {other.protocol for other in alike if other.params["cv"] == run.params["cv"]}
            name += f", {run.protocol}" if len(same_cv) > 1 else f", cv={run.params['cv']}"
        marks = ["simulated"] * run.simulated + [f"leaky: {run.leakage}"] * run.leaky
        name += f" ({'; '.join(marks)})" * bool(marks)
        names.append(name if name not in names else f"{name} [{len(names) + 1}]")
    return names
