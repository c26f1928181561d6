"""A ranking for programs: as plain values, and as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ictal.artifacts.thresholds import BUDGET
from ictal.evaluate.statistics.measures import MCC
from ictal.report import events
from ictal.report.comparable import differing_settings
from ictal.report.ranking import Findings
from ictal.results.run import Run
from ictal.results.seal_history import SEALED

JSON_FORMAT_VERSION = 1
_CORRECTED = (
    "corrected_mcc",
    "corrected_score",
    "corrected_score_ci_low",
    "corrected_score_ci_high",
)
# So that the columns which programs know keep their places.
_LAST_COLUMNS = (
    "by",
    "score",
    "verdict",
    "corrected_score",
    "szcore_",
    BUDGET,
    "hours_unusable",
    "outside",
)


def as_table(findings: Findings) -> pd.DataFrame:
    """A row per run."""
    entries = [entry for ranking in findings.rankings for entry in ranking.entries]
    settings = differing_settings([entry.run for entry in entries])
    rows: list[dict[str, Any]] = []
    for number, ranking in enumerate(as_plain(findings)["rankings"], 1):
        about = {key: ranking[key] for key in ("data", "protocol", "leakage", "simulated")}
        for run in ranking["runs"]:
            params = entries[len(rows)].run.params
            corrected = {key: ranking[key] if run["rank"] == 1 else None for key in _CORRECTED}
            rows.append(
                {"ranking": number, **about, **{key: params.get(key) for key in settings}}
                | {key: value for key, value in run.items() if key not in ("settings", "events")}
                | run.get("events", {})
                | corrected
                | {
                    key: ranking[key]
                    for key in ("n_pipelines_on_data", "compare_all_command", "by")
                }
            )
    table = pd.DataFrame(rows)
    return table[sorted(table.columns, key=lambda column: column.startswith(_LAST_COLUMNS))]


def _further_scores(run: Run, by: str) -> dict[str, Any]:
    keys = [SEALED + name + end for name in ("mcc", by) for end in ("", "_ci_low", "_ci_high")]
    sealed = {key: run.metrics[key] for key in keys if key in run.metrics}
    has_events = events.has_events(run.metrics)
    return sealed | ({"events": events.event_metrics(run.metrics)} if has_events else {})


def as_plain(findings: Findings) -> dict[str, Any]:
    def named(estimate: Sequence[float] | None, name: str) -> dict[str, float | None]:
        keys = (name, f"{name}_ci_low", f"{name}_ci_high")
        if estimate is None:
            return dict.fromkeys(keys)
        return {key: float(value) for key, value in zip(keys, estimate, strict=True)}

    return {
        "format_version": JSON_FORMAT_VERSION,
        "rankings": [
            {
                "data": ranking.leader.run.data + ranking.distinction,
                "data_digest": ranking.leader.run.tags["data_digest"],
                "protocol": ranking.leader.run.protocol,
                "leakage": ranking.leader.run.leakage,
                "simulated": ranking.leader.run.simulated,
                "conclusion": ranking.conclusion,
                "resampled": ranking.unit,
                "n_resampled": ranking.n_groups,
                "by": ranking.by.name,
                **named(ranking.corrected, "corrected_score"),
                **named(ranking.corrected if ranking.by is MCC else None, "corrected_mcc"),
                "n_pipelines_on_data": ranking.search.n_pipelines,
                "compare_all_command": ranking.search.command,
                **({"seal": asdict(ranking.seal)} if ranking.seal else {}),
                "runs": [
                    {
                        "rank": entry.rank,
                        "run_id": entry.run.id,
                        "name": entry.run.name,
                        "outside": entry.run.outside,
                        "settings": {key: entry.run.params.get(key) for key in ranking.settings},
                        **named(entry.score, "score"),
                        **named(entry.mcc, "mcc"),
                        **named(entry.behind, "difference"),
                        "p_holm": entry.p_adjusted,  # named when the adjustment was Holm's
                        "tied_with_best": entry.tied,
                        "verdict": entry.verdict,
                        "accuracy": entry.run.metrics["accuracy"],
                        "command": entry.run.tags["command"],
                        **_further_scores(entry.run, ranking.by.name),
                    }
                    for entry in ranking.entries
                ],
            }
            for ranking in findings.rankings
        ],
        "leakage_gaps": [
            {
                "pipeline": gap.pipeline,
                "gap": gap.size,
                **{
                    side: {"run_id": run.id, "leakage": run.leakage, "mcc": run.metrics["mcc"]}
                    for side, run in (("leaky", gap.leaky), ("stricter", gap.stricter))
                },
            }
            for gap in findings.gaps
        ],
        "notes": findings.notes,
    }
