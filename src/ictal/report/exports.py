"""A ranking as text, Markdown, LaTeX, CSV or JSON."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ictal.report import events
from ictal.report.comparable import (
    Gap,
    differing_settings,
    headings,
    leakage_gaps,
    split_into_rankings,
)
from ictal.report.ranking import Findings, Ranking, interval
from ictal.results.run import Run
from ictal.results.seal_history import SEALED
from ictal.text.markup import (
    Rows,
    latex_table,
    latex_text,
    markdown_table,
    markdown_text,
    text_table,
)
from ictal.text.spreadsheet import write_csv

JSON_FORMAT_VERSION = 1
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
        if events.has_events(best := ranking[0].metrics):
            rows = events.event_rows({run.id[:8]: run.metrics for run in ranking})
            blocks.append(f"By event\n{text_table(rows)}\n{events.caution(best)}".rstrip())
    if gaps := _gap_sentences(leakage_gaps(runs)):
        blocks.append("\n".join(gaps))
    return "\n\n".join(blocks)


def as_text(findings: Findings) -> str:
    return _document(findings, lambda title, rows: f"{title}\n{text_table(rows)}", str, "\n")


def as_markdown(findings: Findings) -> str:
    def table(title: str, rows: Rows) -> str:
        return f"## {markdown_text(title)}\n\n{markdown_table(rows)}"

    return _document(findings, table, markdown_text, "\n\n")


def as_latex(findings: Findings) -> str:
    return _document(findings, latex_table, latex_text, "\n\n")


def as_csv(findings: Findings) -> str:
    runs = [entry.run for ranking in findings.rankings for entry in ranking.entries]
    settings = differing_settings(runs)
    rows: list[dict[str, Any]] = []
    for number, ranking in enumerate(_plain(findings)["rankings"], 1):
        about = {key: ranking[key] for key in ("data", "protocol", "leakage", "simulated")}
        for run in ranking["runs"]:
            params = runs[len(rows)].params
            corrected = ranking["corrected_mcc"] if run["rank"] == 1 else None
            rows.append(
                {"ranking": number, **about, **{key: params.get(key) for key in settings}}
                | {key: value for key, value in run.items() if key not in ("settings", "events")}
                | run.get("events", {})
                | {"corrected_mcc": corrected}
                | {key: ranking[key] for key in ("n_pipelines_on_data", "compare_all_command")}
            )
    text = io.StringIO()
    write_csv(pd.DataFrame(rows), text)
    return text.getvalue()


def as_json(findings: Findings) -> str:
    return json.dumps(_plain(findings), indent=2, ensure_ascii=False) + "\n"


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
    rows = [["#", *ranking.settings, "MCC", "95 % interval", "behind best", "p", "verdict", "run"]]
    for entry in ranking.entries:
        values = [entry.run.params.get(key, "-") for key in ranking.settings]
        test = [f"{entry.behind[0]:.3f} ({interval(entry.behind)})", entry.p_text]
        rows.append(
            [str(entry.rank), *values, f"{entry.mcc[0]:.3f}", interval(entry.mcc)]
            + (test if entry.rank > 1 else ["", ""])
            + [entry.verdict, entry.run.id[:8]]
        )
    return rows


def _gap_sentences(gaps: list[Gap]) -> list[str]:
    sentences = [f"Leakage gap, {gap}" for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > _MOST_GAPS:
        sentences.append(f"`ictal compare --json` has the {len(gaps) - _MOST_GAPS} smaller gaps.")
    return sentences


def _further_scores(run: Run) -> dict[str, Any]:
    keys = [f"{SEALED}mcc{end}" for end in ("", "_ci_low", "_ci_high")]
    sealed = {key: run.metrics[key] for key in keys if key in run.metrics}
    has_events = events.has_events(run.metrics)
    return sealed | ({"events": events.event_metrics(run.metrics)} if has_events else {})


def _plain(findings: Findings) -> dict[str, Any]:
    def named(estimate: Sequence[float], name: str) -> dict[str, float]:
        keys = (name, f"{name}_ci_low", f"{name}_ci_high")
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
                **named(ranking.corrected, "corrected_mcc"),
                "n_pipelines_on_data": ranking.search.n_pipelines,
                "compare_all_command": ranking.search.command,
                **({"seal": asdict(ranking.seal)} if ranking.seal else {}),
                "runs": [
                    {
                        "rank": entry.rank,
                        "run_id": entry.run.id,
                        "name": entry.run.name,
                        "settings": {key: entry.run.params.get(key) for key in ranking.settings},
                        **named(entry.mcc, "mcc"),
                        **named(entry.behind, "difference"),
                        "p_holm": entry.p_adjusted,  # named when the adjustment was Holm's
                        "tied_with_best": entry.tied,
                        "accuracy": entry.run.metrics["accuracy"],
                        "command": entry.run.tags["command"],
                        **_further_scores(entry.run),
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
