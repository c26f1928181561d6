"""Rankings: the runs on one dataset and protocol, best first, and the sentences that sum them up.

`rank` is the way in, and `leader` calls it with the runs that a command selected. The exports, the
report and the model card all take their words from `Ranking`, so that they agree.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ictal.analysis import event_summary
from ictal.analysis.comparable import (
    LeakageGap,
    by_pipeline,
    differing_settings,
    distinctions,
    heading,
    label,
    leakage_gaps,
    leakage_in_words,
    outside_notes,
    split_into_rankings,
)
from ictal.analysis.effects import Effects, effects_of
from ictal.base.errors import counted
from ictal.base.text import Rows, shell_words
from ictal.evaluate.comparison import Comparison, compare_by
from ictal.evaluate.event_scores import count_notes
from ictal.evaluate.intervals import as_repeats, groups_of, interval_notes, variance_factor
from ictal.evaluate.measures import MCC, Measure, OfEvents
from ictal.tracking.record import SEALED, Result, Run, SealHistory

# The data's digest stands for `dataset` and `seal`, and a preset only names other settings.
_NOT_THE_PIPELINE = ("cv", "seed", "dataset", "seal", "experiment")


@dataclass(frozen=True)
class SearchSize:
    """How many pipelines were tried on this data. `command` ranks all of them together."""

    n_pipelines: int
    n_elsewhere: int  # those that the ranking lacks
    command: str

    @property
    def summary(self) -> str:
        """A sentence that ends where the command is to follow."""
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
    """All of the store's runs on the data being ranked, including those of other sweeps.

    `tracking_uri` is set if a printed command has to name the store.
    """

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
    """An MLflow search for the runs on the data with this digest."""
    return f'tags.data_digest = "{digest}"'


def _pipeline(run: Run) -> frozenset[tuple[str, str]]:
    """The run's method, without steps that are turned off, which older releases did not log."""
    return frozenset(
        (key, value)
        for key, value in run.settings.items()
        if key.partition(".")[0] not in _NOT_THE_PIPELINE and value not in ("none", "null")
    )


_CLEARLY_FASTER = 2  # times; the same job may take half as long again on a busy machine
_WORTH_SAVING = 10  # seconds
Estimate = tuple[float, float, float]  # a value and its 95 % interval


@dataclass(frozen=True)
class Seed:
    """One of a pipeline's runs, with its own scores."""

    result: Result
    score: Estimate
    mcc: Estimate


@dataclass(frozen=True)
class RankedRun:
    """A pipeline in a ranking. With several `seeds`, its scores are their mean.

    Its `result` and `run` are then those of the lowest seed, as the best one would be luck.
    """

    seeds: list[Seed]
    rank: int
    label: str
    score: Estimate  # the one that the runs are ranked by
    mcc: Estimate
    behind: Estimate  # the leader's score minus this one's, paired
    p_adjusted: float
    tied: bool

    @property
    def result(self) -> Result:
        return self.seeds[0].result

    @property
    def run(self) -> Run:
        return self.result.run

    @property
    def spread(self) -> str:
        return spread([seed.score[0] for seed in self.seeds])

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
    unit: str  # what the groups are, such as "patients"
    distinction: str  # what sets it apart from another ranking with the same heading
    search: SearchSize
    seal: SealHistory | None  # of the leader's sealed patients
    by: Measure = MCC
    tracking_uri: str | None = None  # if a command has to name the store

    @property
    def leader(self) -> RankedRun:
        return self.entries[0]

    @property
    def results(self) -> list[Result]:
        return [seed.result for entry in self.entries for seed in entry.seeds]

    @property
    def has_seeds(self) -> bool:
        return len(self.results) > len(self.entries)

    @property
    def rivals(self) -> str:
        """What is ranked, in a word."""
        return "pipeline" if self.has_seeds else "run"

    def effects(self, sweep: str | None = None) -> Effects:
        """Which settings matter. Their references are the first values typed in `sweep`."""
        pipelines = [[seed.result for seed in entry.seeds] for entry in self.entries]
        return effects_among(pipelines, self.by, sweep)

    @property
    def heading(self) -> str:
        return heading(self.leader.run) + self.distinction

    def in_words(self, estimate: Estimate, digits: int = 3) -> str:
        return f"{self.by.title} {estimate[0]:z.{digits}f} ({interval(estimate, digits)})"

    @property
    def place(self) -> str:
        run = self.leader.run
        data = f"simulated data, {run.data}" if run.simulated else run.data
        return f"On {data}{self.distinction} ({leakage_in_words(run)})"

    @property
    def headline(self) -> str:
        """Which run leads, and with what score."""
        if self.leader.run.tested_no_seizure:
            return f"The data has no seizure, and there are {self._false_alarms}."
        score = self.in_words(self.leader.score, 2)
        if (seeds := len(self.leader.seeds)) > 1:
            score += f" as the mean of {seeds} seeds"
        return f"{self.leader.label} {'leads with' if self.entries[1:] else 'scores'} {score}."

    @property
    def certainty(self) -> str:
        """Whether the lead would hold on other patients."""
        if len(self.entries) == 1 or self.leader.run.tested_no_seizure:
            return ""
        others = f"{self._others} be told apart from it on these {self.n_groups} {self.unit}."
        tied = any(entry.tied for entry in self.entries[1:])
        if self.by is MCC and self.leader.score[1] <= 0:
            others += " Its own interval includes 0, which is chance."
        return f"{'No' if tied else 'Yes'}: {others}"

    @property
    def conclusion(self) -> str:
        """The place, the headline and its certainty, in one sentence."""
        if self.leader.run.tested_no_seizure:
            return f"{self.place}, which has no seizure, there are {self._false_alarms}."
        if len(self.entries) == 1:
            return f"{self.place}, {self.headline}"
        link = "but" if any(entry.tied for entry in self.entries[1:]) else "and"
        return f"{self.place}, {self.headline[:-1]}, {link} {self._others} be told apart from it."

    @property
    def _others(self) -> str:
        others, tied = len(self.entries) - 1, sum(entry.tied for entry in self.entries[1:])
        if others == 1:
            return f"the other {self.rivals} {'cannot' if tied else 'can'}"
        if tied == others:
            return f"none of the other {others} {self.rivals}s can"
        if tied:
            return f"{tied} of the other {others} {self.rivals}s cannot"
        return f"every other {self.rivals} can"

    @property
    def _false_alarms(self) -> str:
        rates = sorted(result.run.metrics["false_alarms_per_day"] for result in self.results)
        ends = dict.fromkeys(f"{rate:.1f}" for rate in (rates[0], rates[-1]))
        return f"{' to '.join(ends)} false alarms a day"

    @property
    def simplest(self) -> str:
        """The simplest run that cannot be told apart from the leader, or else the fastest."""
        tied = [e for e in self.entries if e.tied and "n_features" in e.run.metrics]
        if not tied or tied[-1] is self.leader or self.leader.run.tested_no_seizure:
            return ""
        entry = min(tied, key=lambda each: (_is_tuned(each), _cost(each, "n_features")))
        if entry is tied[0] and self.leader is tied[0]:
            entry = min(tied, key=lambda each: _cost(each, "seconds_evaluation"))
            own, leaders = (_cost(each, "seconds_evaluation") for each in (entry, self.leader))
            if not max(own * _CLEARLY_FASTER, own + _WORTH_SAVING) < leaders:
                return f"No {self.rivals} that ties with the leader is simpler or clearly faster."
            reason = f"trains and tests in {own:.0f} s, where the leader takes {leaders:.0f} s"
        elif _is_tuned(self.leader) and not _is_tuned(entry):
            reason = "needs no tuning"
        else:
            reason = f"has {_cost(entry, 'n_features'):.0f} features"
            if self.leader is tied[0]:
                reason += f", where the leader has {_cost(self.leader, 'n_features'):.0f}"
        return (
            f"{entry.label} {reason}. It scores {self.by.title} {entry.score[0]:z.2f} and cannot "
            f"be told apart from the leader, but it could be up to {entry.behind[2]:z.2f} worse."
        )

    @property
    def correction(self) -> str:
        if len(self.entries) == 1 or self.leader.run.tested_no_seizure:
            return ""
        return (
            f"The best of {len(self.entries)} {self.rivals}s is optimistic. Corrected for that "
            f"choice, expect {self.in_words(self.corrected)}."
        )

    @property
    def confirmation(self) -> str:
        if not self.seal:
            return ""
        run = self.leader.run
        store = f" --tracking-uri {shell_words(self.tracking_uri)}" if self.tracking_uri else ""
        sentences = [
            self.seal.in_words(run.metrics, run.opened_by + store * (not run.outside))
            + sealed_score(run.metrics, self.by)
        ]
        if event_summary.has_events(sealed := event_summary.sealed_metrics(run.metrics)):
            sentences.append(event_summary.events_in_words(sealed))
        sentences += [
            f"Run {other.id[:8]} ({entry.label}) was scored on them, with MCC "
            f"{other.metrics[f'{SEALED}mcc']:z.3f}."
            for entry in self.entries
            for other in (seed.result.run for seed in entry.seeds)
            if other is not run and f"{SEALED}mcc" in other.metrics
        ]
        return " ".join(sentences)

    @property
    def event_rows(self) -> Rows:
        """Empty for runs on clips."""
        if not event_summary.has_events(self.leader.run.metrics):
            return []
        named = {}
        for entry in self.entries:
            for run in (seed.result.run for seed in entry.seeds):
                name = f"{entry.rank}. {entry.label}" + f", seed {run.seed}" * self.has_seeds
                named[name] = run.metrics
                if event_summary.has_events(sealed := event_summary.sealed_metrics(run.metrics)):
                    named[f"{name}, on the sealed patients"] = sealed
        return event_summary.event_rows(named)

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
                f"Each {self.rivals} is compared with the leader on the same {self.unit}. It is "
                f"worse if p is below 0.05, and p allows for the number of {self.rivals}s. The "
                "interval of how far it is behind makes no such allowance."
            )
        if self.has_seeds:
            sentences.append(
                "Runs that differ in their seed alone count as one pipeline, with their mean "
                "score. The run that stands for it has the lowest seed."
            )
        return " ".join(sentences)


@dataclass(frozen=True)
class Findings:
    """All that a selection of runs shows: its rankings, and the gaps that leaks cause."""

    rankings: list[Ranking]
    gaps: list[LeakageGap]
    notes: list[str]


def _is_tuned(entry: RankedRun) -> bool:
    return entry.run.params.get("tuner", "none") != "none"


def _cost(entry: RankedRun, metric: str) -> float:
    return min(seed.result.run.metrics.get(metric, np.inf) for seed in entry.seeds)


def spread(scores: Sequence[float]) -> str:
    """The number of a pipeline's seeds, and the range of their scores."""
    return f"{len(scores)} ({min(scores):z.3f} to {max(scores):z.3f})" if scores[1:] else "1"


def interval(estimate: Estimate, digits: int = 3) -> str:
    return f"{estimate[1]:z.{digits}f} to {estimate[2]:z.{digits}f}"


def sealed_score(metrics: Mapping[str, float], by: Measure) -> str:
    """A sentence on the sealed patients' score, if runs are ranked by another than MCC."""
    if by is MCC or (sealed := metrics.get(SEALED + by.name)) is None:
        return ""
    return f" Its {by.title} on them is {sealed:z.3f}, against {metrics.get(by.name, 0):z.3f}."


def rank(
    results: Sequence[Result],
    notes: Sequence[str] = (),
    history: SearchHistory | None = None,
    by: Measure = MCC,
) -> Findings:
    """Splits the runs by data and protocol, and ranks each set by the score `by`."""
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
    pipelines = with_seeds_joined(results)
    found = by_mcc = _compared(pipelines, MCC)
    if by is not MCC:
        found = _compared(pipelines, by)
    settings = pipeline_settings([[each.run for each in own] for own in pipelines])
    order = sorted(range(len(pipelines)), key=lambda i: (i != found.leader, -found.score[i]))
    entries = []
    for place, i in enumerate(order, 1):
        score, mcc = (
            (float(c.score[i]), float(c.low[i]), float(c.high[i])) for c in (found, by_mcc)
        )
        seeds = [Seed(pipelines[i][0], score, mcc)]
        if len(pipelines[i]) > 1:
            seeds = [Seed(r, mean_score([r], by), mean_score([r], MCC)) for r in pipelines[i]]
        behind = found.difference[i], found.difference_low[i], found.difference_high[i]
        p, tied = float(found.p_adjusted[i]), bool(found.tied[i])
        name = label(pipelines[i][0].run, settings)
        entries.append(RankedRun(seeds, place, name, score, mcc, behind, p, tied))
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
        history.tracking_uri,
    )


def with_seeds_joined(results: Sequence[Result]) -> list[list[Result]]:
    """The results of each pipeline."""
    by_id = {result.run.id: result for result in results}
    return [[by_id[run.id] for run in own] for own in by_pipeline([r.run for r in results])]


def pipeline_settings(pipelines: Sequence[Sequence[Run]]) -> list[str]:
    """The settings that tell the pipelines apart."""
    return [key for key in differing_settings([own[0] for own in pipelines]) if key != "seed"]


def mean_score(seeds: Sequence[Result], by: Measure) -> Estimate:
    """The mean score of one pipeline's runs, with its 95 % interval."""
    found = _compared([seeds], by)
    return float(found.score[0]), float(found.low[0]), float(found.high[0])


def effects_among(
    pipelines: Sequence[Sequence[Result]], by: Measure, sweep: str | None = None
) -> Effects:
    """The effects of the settings that differ between the pipelines of one ranking."""
    results = [result for own in pipelines for result in own]
    if len(pipelines) < 2:
        return Effects(by, [], [])
    tables = [_counted(result, by) for result in results]
    groups = groups_of(tables)
    counts = [by.counts(table, groups) for table in tables]
    factor = max(map(_factor, pipelines))
    return effects_of([result.run for result in results], counts, factor, by, sweep)


def _compared(pipelines: Sequence[Sequence[Result]], by: Measure) -> Comparison:
    """From the predictions, and not the logged intervals, which older releases made narrower."""
    tables = [as_repeats([_counted(result, by) for result in own]) for own in pipelines]
    return compare_by(by, tables, [_factor(own) for own in pipelines])


def _counted(result: Result, by: Measure) -> pd.DataFrame:
    return result.event_counts if isinstance(by, OfEvents) else result.predictions


def _factor(seeds: Sequence[Result]) -> float:
    return variance_factor(as_repeats([result.predictions for result in seeds]))
