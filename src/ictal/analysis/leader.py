"""Loading the selected runs from the store, ranking them, and choosing the best.

`findings` gives all rankings, for `ictal compare` and `ictal report`. `best` gives the one ranking
whose leader `ictal confirm` and `ictal register` act on.
"""

import logging
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

from ictal.analysis.comparable import headings, split_into_rankings
from ictal.analysis.ranking import Findings, Ranking, SearchHistory, rank, same_data
from ictal.base.errors import IctalError
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.evaluate.intervals import groups_of
from ictal.evaluate.measures import EVENT_F1, Measure, OfEvents, ranking_measure
from ictal.learn.metrics import METRICS
from ictal.tracking import queries, seals
from ictal.tracking.queries import Selection
from ictal.tracking.record import Result, Run
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store

log = logging.getLogger(__name__)


def with_a_model(results: list[Result]) -> list[Result]:
    """Returns the results that have one usable model, and warns about the others."""
    reasons = [_why_no_model(result) for result in results]
    words = [f"{count} run(s) {why}" for why, count in Counter(filter(None, reasons)).items()]
    if all(reasons):
        raise IctalError(f"There is no single model to use, only {' '.join(words)}")
    for each in words:
        log.warning(f"Ignoring {each}")
    return [result for result, why in zip(results, reasons, strict=True) if not why]


def _why_no_model(result: Result) -> str:
    """Returns why the run has no single model to confirm or register, or "" if it has one."""
    if result.run.outside:
        return "made outside ictal, without a model. `ictal score --sealed` confirms such a run."
    patients = result.data["total"]["patients"]
    if PATIENT_SPECIFIC in result.run.leakage and patients > 1:
        return f"with a model for each of {patients} patients. Run it on one patient's data."
    return ""


_MOST_IDS_IN_A_FILTER = 2000


def findings(tracking_uri: str | None, selection: Selection, by: str = "mcc") -> Findings:
    """Loads the selected runs, and ranks those with the same data and protocol `by` a score."""
    measure, store = ranking_measure(by), Store(public_uri(tracking_uri))
    runs, notes = queries.select(store, selection)
    results, left_out = _load(store, runs, measure)
    return rank(results, notes + left_out, _history(store, results, bool(tracking_uri)), measure)


def best(
    tracking_uri: str | None,
    selection: Selection,
    allow_leaky: bool,
    by: str = "mcc",
    *,
    needs_model: bool = False,
) -> tuple[Store, Ranking]:
    """Returns the store and a ranking whose leader is the best run, or the run that was named.

    Unless a run is named, leaky runs are left out without `allow_leaky`, and it is an error if the
    rest differ in data or protocol. With `needs_model`, runs without a single model are left out.
    """
    measure, store = ranking_measure(by), Store(public_uri(tracking_uri))
    runs, notes = queries.select(store, replace(selection, own=True))
    for note in notes:
        log.warning(note)
    if selection.runs and len(runs) > 1:
        ids = ", ".join(run.id[:8] for run in runs)
        raise IctalError(f"--run {selection.runs[0]} matches several runs. Give one id: {ids}.")
    results, left_out = _load(store, runs, measure)
    for note in left_out:
        log.warning(note)
    if needs_model:
        results = with_a_model(results)
    if not selection.runs:
        results = _candidates(results, allow_leaky, measure)
    history = _history(store, results, bool(tracking_uri))
    return store, rank(results, history=history, by=measure).rankings[0]


def other_leaders(ranking: Ranking) -> dict[str, list[Measure]]:
    """Returns the ids of the runs that would lead by another score, each with those scores.

    A user who has read a report sorted by such a score may believe that this run is the best.
    """
    results, chosen = ranking.results, ranking.leader.run
    leaders = defaultdict(list)
    for measure in map(ranking_measure, (EVENT_F1.name, *METRICS)):
        if measure.name == ranking.by.name:
            continue
        if isinstance(measure, OfEvents):
            scored = [each for each in results if "events" in each.data and each.has_exact_counts]
        else:
            scored = [_with_score(each, measure) for each in results]
        if len(scored) > 1 and (best := _leader_of(scored, measure)).id != chosen.id:
            leaders[best.id].append(measure)
    return leaders


def _leader_of(results: list[Result], by: Measure) -> Run:
    """Returns the leading run. The slow full ranking is used only for ties or several seeds."""
    runs = sorted((each.run for each in results), key=lambda run: -run.metrics.get(by.name, 0))
    first, second = (run.metrics.get(by.name, 0) for run in runs[:2])
    if first - second > 1e-9 and len({run.seed for run in runs}) == 1:
        return runs[0]
    return rank(results, by=by).rankings[0].leader.run


def ranking_in_sweep(store: Store, run: Run, selection: Selection, by: Measure) -> Ranking | None:
    """Returns the ranking from which a named run was chosen, or None if it had no competitors.

    The competitors are the other runs of the `selection`. If that only names the run, they come
    from the latest of the run's sweeps that has any.
    """
    selections = [replace(selection, runs=())]
    if selections == [Selection()]:
        sweeps = [key.removeprefix("sweep.") for key in run.tags if key.startswith("sweep.")]
        selections = [Selection(sweep=sweep) for sweep in sorted(sweeps, reverse=True)]
    for candidates in selections:
        alike = [each for each in queries.select(store, candidates)[0] if _same_test(each, run)]
        # Only the latest run of a repeated job is selected, and the named run may be an earlier
        # one. So runs are compared by job.
        rivals = [each for each in alike if each.tags["job"] != run.tags["job"]]
        if not rivals:
            continue
        results, _ = _load(store, [run, *rivals], by)
        results = [each for each in results if each.run.ranking_key == run.ranking_key]
        if len((ranking := rank(results, by=by).rankings[0]).entries) > 1:
            return ranking
    return None


def _same_test(one: Run, other: Run) -> bool:
    """Whether data and protocol match. Leakage is compared later, as loading may correct it."""
    return one.ranking_key[:2] == other.ranking_key[:2]


def _load(store: Store, runs: list[Run], by: Measure) -> tuple[list[Result], list[str]]:
    """Loads the runs that can be ranked by this score, and returns notes on the others too."""
    results = [seals.with_current_notes(result) for result in queries.load(store, runs)]
    if not isinstance(by, OfEvents):
        return [_with_score(result, by) for result in results], []
    usable = [each for each in results if "events" in each.data and each.has_exact_counts]
    on_clips = sum("events" not in result.data for result in results)
    reasons = []
    if on_clips:
        reasons.append(
            f"{on_clips} run(s) were scored on clips, which have no events. Rank them by mcc or "
            "f1_weighted, or run with dataset.task=continuous."
        )
    if earlier := len(results) - len(usable) - on_clips:
        reasons.append(
            f"{earlier} run(s) of an earlier release have repeats or a single patient, and stored "
            "too few counts for that. Run them again."
        )
    if not usable:
        raise IctalError(f"No run can be ranked by {by.name}: {' '.join(reasons)}")
    return usable, [f"Left out of the ranking by {by.name}: {reason}" for reason in reasons]


def _with_score(result: Result, by: Measure) -> Result:
    """Adds the score if the run did not log it, as with a user's own metric or a newer one."""
    run, table = result.run, result.predictions
    if by.name in run.metrics:
        return result
    score = float(by.mean(by.counts(table, groups_of([table])).sum(0)))
    return replace(result, run=replace(run, metrics=run.metrics | {by.name: score}))


def _history(store: Store, results: list[Result], names_store: bool) -> SearchHistory:
    """Collects all runs in the store that used the same data, to count how much was tried."""
    runs = [result.run for result in results]
    for digest in {run.tags["data_digest"] for run in runs}:
        query = same_data(digest)
        # Reading runs is slow, so the query excludes those that are already loaded. One is left in,
        # because `select` raises an error if it finds nothing.
        at_hand = [repr(run.id) for run in runs if run.tags["data_digest"] == digest]
        if skipped := ",".join(at_hand[1:_MOST_IDS_IN_A_FILTER]):
            query += f" and attributes.run_id NOT IN ({skipped})"
        runs += queries.select(store, queries.Selection(filter=query))[0]
    return SearchHistory(runs, store.uri if names_store else None, partial(seals.history, store))


def _candidates(results: list[Result], allow_leaky: bool, by: Measure) -> list[Result]:
    """Returns the results to choose the best from, and refuses if they cannot be compared."""
    runs = [result.run for result in results]
    leak_free = [run for run in runs if not run.leaky]
    if not allow_leaky and not leak_free:
        raise IctalError(
            f"All {len(runs)} run(s) are leaky ({runs[0].leakage}). Run with cv=patient and nested "
            "tuning, or name one with --run. `ictal register` also takes --allow-leaky."
        )
    if not allow_leaky and len(leak_free) < len(runs):
        log.warning(
            f"Ignoring {len(runs) - len(leak_free)} leaky run(s); --allow-leaky includes them."
        )
    rankings = split_into_rankings(runs if allow_leaky else leak_free, by.name)
    if len(rankings) > 1:
        leaders = [
            f"  --run {best.id[:8]}   {by.title} {best.metrics.get(by.name, 0):z.3f}   {title}"
            for (best, *_), title in zip(rankings, headings(rankings), strict=True)
        ]
        raise IctalError(
            "\n".join(
                [
                    "The runs differ in data or protocol, so none is the best. Pick a leader:",
                    *leaders,
                ]
            )
        )
    if len(rankings[0]) > 1 and rankings[0][0].tested_no_seizure:
        raise IctalError(
            "The test data has no seizure, so none of these runs is the best: a model that never "
            "alarms would win. Test on seizures too, or name a run with --run."
        )
    ids = {run.id for run in rankings[0]}
    return [result for result in results if result.run.id in ids]
