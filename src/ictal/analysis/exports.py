"""A ranking as text, Markdown, LaTeX, CSV or JSON."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ictal.analysis import event_summary
from ictal.analysis.comparable import (
    LeakageGap,
    differing_settings,
    headings,
    leakage_gaps,
    outside_notes,
    split_into_rankings,
)
from ictal.analysis.ranking import Findings, Ranking, interval
from ictal.base.spreadsheet import write_csv
from ictal.base.text import Rows, latex_table, latex_text, markdown_table, markdown_text, text_table
from ictal.evaluate.measures import MCC
from ictal.tracking.artifacts.alarms import BUDGET
from ictal.tracking.record import SEALED, Run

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
_ADDED_LATER = ("p_adjusted",)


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
    return table[
        sorted(table.columns, key=lambda c: (c in _ADDED_LATER, c.startswith(_LAST_COLUMNS)))
    ]


def _further_scores(run: Run, by: str) -> dict[str, Any]:
    keys = [SEALED + name + end for name in ("mcc", by) for end in ("", "_ci_low", "_ci_high")]
    sealed = {key: run.metrics[key] for key in keys if key in run.metrics}
    has_events = event_summary.has_events(run.metrics)
    return sealed | ({"events": event_summary.event_metrics(run.metrics)} if has_events else {})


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
                        "p_adjusted": entry.p_adjusted,
                        "p_holm": entry.p_adjusted,  # its former name, which programs read
                        "tied_with_best": entry.tied,
                        "verdict": entry.verdict,
                        "accuracy": entry.run.metrics["accuracy"],
                        "command": entry.run.command,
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


_MOST_GAPS = 10


def sweep_summary(runs: Sequence[Run]) -> str:
    """The table at the end of a sweep, from logged metrics alone."""
    blocks = []
    rankings = split_into_rankings(runs)
    for ranking, title in zip(rankings, headings(rankings), strict=True):
        settings = differing_settings(ranking) or ["feature", "model"]
        rows = [["#", *settings, "MCC", "95 % interval", "accuracy", "sensitivity", "run"]]
        for place, run in enumerate(ranking, 1):
            mcc = run.metrics["mcc"], run.metrics["mcc_ci_low"], run.metrics["mcc_ci_high"]
            rates = [f"{run.metrics[name]:.3f}" for name in ("accuracy", "sensitivity")]
            values = [run.params.get(key, "-") for key in settings]
            rows.append([str(place), *values, f"{mcc[0]:.3f}", interval(mcc), *rates, run.id[:8]])
        blocks.append(f"{title}\n{text_table(rows)}")
        if event_summary.has_events(best := ranking[0].metrics):
            rows = event_summary.event_rows({run.id[:8]: run.metrics for run in ranking})
            blocks.append(f"By event\n{text_table(rows)}\n{event_summary.caution(best)}".rstrip())
    if gaps := _gap_sentences(leakage_gaps(runs)):
        blocks.append("\n".join(gaps))
    return "\n\n".join(blocks + outside_notes(runs))


def as_text(findings: Findings) -> str:
    return _document(findings, lambda title, rows: f"{title}\n{text_table(rows)}", str, "\n")


def as_markdown(findings: Findings) -> str:
    def table(title: str, rows: Rows) -> str:
        return f"## {markdown_text(title)}\n\n{markdown_table(rows)}"

    return _document(findings, table, markdown_text, "\n\n")


def as_latex(findings: Findings) -> str:
    return _document(findings, latex_table, latex_text, "\n\n")


def as_csv(findings: Findings) -> str:
    text = io.StringIO()
    write_csv(as_table(findings), text)
    return text.getvalue()


def as_json(findings: Findings) -> str:
    return json.dumps(as_plain(findings), indent=2, ensure_ascii=False) + "\n"


FORMATS = {
    "text": as_text,
    "json": as_json,
    "csv": as_csv,
    "markdown": as_markdown,
    "latex": as_latex,
}


def _document(
    findings: Findings, table: Callable[[str, Rows], str], text: Callable[[str], str], gap: str
) -> str:
    blocks = []
    for ranking in findings.rankings:
        verdict = ranking.conclusion, ranking.correction, ranking.confirmation
        sentences = filter(None, (*verdict, ranking.method, str(ranking.search)))
        blocks.append(gap.join([table(ranking.heading, _rows(ranking)), *map(text, sentences)]))
        if rows := ranking.event_rows:
            blocks.append(gap.join([table("By event", rows), text(ranking.event_note)]))
    blocks += [
        gap.join(map(text, part)) for part in (_gap_sentences(findings.gaps), findings.notes)
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _rows(ranking: Ranking) -> Rows:
    titles = [ranking.by.title, "95 % interval", "behind best", "p", "verdict", "run"]
    rows = [["#", *ranking.settings, *titles]]
    for entry in ranking.entries:
        values = [entry.run.params.get(key, "-") for key in ranking.settings]
        test = [f"{entry.behind[0]:.3f} ({interval(entry.behind)})", entry.p_text]
        rows.append(
            [str(entry.rank), *values, f"{entry.score[0]:.3f}", interval(entry.score)]
            + (test if entry.rank > 1 else ["", ""])
            + [entry.verdict, entry.run.id[:8]]
        )
    return rows


def _gap_sentences(gaps: list[LeakageGap]) -> list[str]:
    sentences = [f"Leakage gap, {gap}" for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > _MOST_GAPS:
        sentences.append(f"`ictal compare --json` has the {len(gaps) - _MOST_GAPS} smaller gaps.")
    return sentences
