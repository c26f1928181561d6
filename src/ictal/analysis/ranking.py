"""Rankings: runs on the same data, best first, with intervals and how much was tried before."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ictal.analysis import event_summary
from ictal.analysis.comparable import (
    LeakageGap,
    differing_settings,
    distinctions,
    heading,
    label,
    leakage_gaps,
    leakage_in_words,
    outside_notes,
    split_into_rankings,
)
from ictal.base.errors import counted
from ictal.base.text import Rows, shell_words
from ictal.evaluate.comparison import compare_by
from ictal.evaluate.event_scores import count_notes
from ictal.evaluate.intervals import interval_notes, variance_factor
from ictal.evaluate.measures import MCC, Measure, OfEvents
from ictal.tracking.record import SEALED, Result, Run, SealHistory

# The data's digest stands for `dataset` and `seal`, and a preset only names other settings.
_NOT_THE_PIPELINE = ("cv", "seed", "dataset", "seal", "experiment")


@dataclass(frozen=True)
class SearchSize:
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
class SearchHistory:
    """A store's runs on the data at hand. `tracking_uri` is set if a command has to name it."""

    runs: Sequence[Run] = ()
    tracking_uri: str | None = None
    seal_of: Callable[[Result], SealHistory | None] | None = None

    def search_behind(self, ranked: Sequence[Run], by: str = "mcc") -> SearchSize:
        digest = ranked[0].tags["data_digest"]
        here = set(map(_pipeline, ranked))
        stored = {_pipeline(run) for run in self.runs if run.tags["data_digest"] == digest}
        command = ["ictal", "compare", "--filter", same_data(digest)]
        if by != "mcc":
            command += ["--by", by]
        if self.tracking_uri:
            command += ["--tracking-uri", self.tracking_uri]
        return SearchSize(len(here | stored), len(stored - here), shell_words(*command))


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


Estimate = tuple[float, float, float]  # a value and its 95 % interval


@dataclass(frozen=True)
class RankedRun:
    result: Result
    rank: int
    label: str
    score: Estimate  # the one that the runs are ranked by
    mcc: Estimate
    behind: Estimate  # the leader's score minus this one's, paired
    p_adjusted: float
    tied: bool

    @property
    def run(self) -> Run:
        return self.result.run

    @property
    def p_text(self) -> str:
        return f"{self.p_adjusted:.3f}" if self.p_adjusted >= 0.001 else "<0.001"

    @property
    def verdict(self) -> str:
        if self.run.tested_no_seizure:
            return "no seizure to find"
        return "best" if self.rank == 1 else "cannot be told apart" if self.tied else "worse"


@dataclass(frozen=True)
class Ranking:
    """Runs on the same data by the same protocol, best first."""

    entries: list[RankedRun]
    settings: list[str]  # those that differ
    corrected: Estimate  # the winner's score, corrected for having been chosen
    n_groups: int
    unit: str  # what was resampled
    distinction: str
    search: SearchSize
    seal: SealHistory | None  # of the leader's sealed patients
    by: Measure = MCC

    @property
    def leader(self) -> RankedRun:
        return self.entries[0]

    @property
    def heading(self) -> str:
        return heading(self.leader.run) + self.distinction

    def in_words(self, estimate: Estimate, digits: int = 3) -> str:
        return f"{self.by.title} {estimate[0]:.{digits}f} ({interval(estimate, digits)})"

    @property
    def conclusion(self) -> str:
        run, others = self.leader.run, len(self.entries) - 1
        data = f"simulated data, {run.data}" if run.simulated else run.data
        place = f"On {data}{self.distinction} ({leakage_in_words(run)})"
        score = self.in_words(self.leader.score, 2)
        if run.tested_no_seizure:
            rates = sorted(
                {f"{e.run.metrics['false_alarms_per_day']:.1f}" for e in self.entries}, key=float
            )
            span = " to ".join(dict.fromkeys([rates[0], rates[-1]]))
            return f"{place}, which has no seizure, there are {span} false alarms a day."
        if not others:
            return f"{place}, {self.leader.label} scores {score}."
        tied = sum(entry.tied for entry in self.entries[1:])
        if others == 1:
            rest = "but the other run cannot" if tied else "and the other run can"
        elif tied == others:
            rest = f"but none of the other {others} runs can"
        elif tied:
            rest = f"but {tied} of the other {others} runs cannot"
        else:
            rest = "and every other run can"
        return f"{place}, {self.leader.label} leads with {score}, {rest} be told apart from it."

    @property
    def correction(self) -> str:
        if len(self.entries) == 1 or self.leader.run.tested_no_seizure:
            return ""
        return (
            f"The best of {len(self.entries)} runs is optimistic. Corrected for that choice, "
            f"expect {self.in_words(self.corrected)}."
        )

    @property
    def confirmation(self) -> str:
        if not self.seal:
            return ""
        run = self.leader.run
        return self.seal.in_words(run.metrics, run.opened_by) + sealed_score(run.metrics, self.by)

    @property
    def event_rows(self) -> Rows:
        """Empty for runs on clips."""
        named = {f"{entry.rank}. {entry.label}": entry.run.metrics for entry in self.entries}
        return (
            event_summary.event_rows(named)
            if event_summary.has_events(self.leader.run.metrics)
            else []
        )

    @property
    def event_note(self) -> str:
        caution = event_summary.caution(self.leader.run.metrics)
        return " ".join(
            filter(
                None, [event_summary.RULES, caution, *count_notes(self.leader.result.event_counts)]
            )
        )

    @property
    def method(self) -> str:
        sentences = [f"Intervals are 95 %, resampling {self.n_groups} {self.unit}."]
        if variance_factor(self.leader.result.predictions) > 1:
            sentences.append("They are widened because the splits share their training data.")
        sentences += interval_notes(self.n_groups)
        if len(self.entries) > 1:
            sentences.append(
                "Differences are paired. The verdict follows p, which alone is adjusted for the "
                "number of runs (max-t)."
            )
        return " ".join(sentences)


@dataclass(frozen=True)
class Findings:
    rankings: list[Ranking]
    gaps: list[LeakageGap]
    notes: list[str]


def interval(estimate: Estimate, digits: int = 3) -> str:
    return f"{estimate[1]:.{digits}f} to {estimate[2]:.{digits}f}"


def sealed_score(metrics: Mapping[str, float], by: Measure) -> str:
    """What follows a `SealHistory` in words, which gives the MCC."""
    if by is MCC or (sealed := metrics.get(SEALED + by.name)) is None:
        return ""
    return f" Its {by.title} on them is {sealed:.3f}, against {metrics.get(by.name, 0):.3f}."


def rank(
    results: Sequence[Result],
    notes: Sequence[str] = (),
    history: SearchHistory | None = None,
    by: Measure = MCC,
) -> Findings:
    by_id = {result.run.id: result for result in results}
    runs = [result.run for result in results]
    groups = split_into_rankings(runs, by.name)
    rankings = [
        _ranking([by_id[run.id] for run in group], distinction, history or SearchHistory(), by)
        for group, distinction in zip(groups, distinctions(groups), strict=True)
    ]
    if len(rankings) > 1:
        notes = [
            *notes,
            f"The runs differ in data, task or protocol, so there are {len(rankings)} separate "
            "rankings.",
        ]
    return Findings(rankings, leakage_gaps(runs), [*outside_notes(runs), *notes])


def _ranking(
    results: list[Result], distinction: str, history: SearchHistory, by: Measure
) -> Ranking:
    tables, seeds = [each.predictions for each in results], [0] * len(results)
    factors = [variance_factor(table) for table in tables]
    # Not the logged intervals, which an earlier release made too narrow.
    found = by_mcc = compare_by(MCC, tables, factors, seeds)
    if by is not MCC:
        counted = [each.event_counts for each in results] if isinstance(by, OfEvents) else tables
        found = compare_by(by, counted, factors, seeds)
    settings = differing_settings([result.run for result in results])
    order = sorted(range(len(results)), key=lambda i: (i != found.leader, -found.score[i]))
    entries = []
    for place, i in enumerate(order, 1):
        score, mcc = (
            (float(c.score[i]), float(c.low[i]), float(c.high[i])) for c in (found, by_mcc)
        )
        behind = found.difference[i], found.difference_low[i], found.difference_high[i]
        p, tied, name = (
            float(found.p_adjusted[i]),
            bool(found.tied[i]),
            label(results[i].run, settings),
        )
        entries.append(RankedRun(results[i], place, name, score, mcc, behind, p, tied))
    table = results[0].predictions
    units = (
        name for name in ("patient", "recording", "seizure") if table[name].equals(table["group"])
    )
    corrected = found.corrected, found.corrected_low, found.corrected_high
    search = history.search_behind([result.run for result in results], by.name)
    return Ranking(
        entries,
        settings,
        corrected,
        found.n_groups,
        f"{next(units, 'sample')}s",
        distinction,
        search,
        history.seal_of(entries[0].result) if history.seal_of else None,
        by,
    )
