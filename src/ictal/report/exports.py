"""A ranking as text, Markdown, LaTeX, CSV or JSON."""

import io
import json
from collections.abc import Callable, Sequence

from ictal.report import events
from ictal.report.comparable import (
    Gap,
    differing_settings,
    headings,
    leakage_gaps,
    split_into_rankings,
)
from ictal.report.outside import outside_notes
from ictal.report.ranking import Findings, Ranking, interval
from ictal.report.records import as_plain, as_table
from ictal.results.run import Run
from ictal.text.markup import (
    Rows,
    latex_table,
    latex_text,
    markdown_table,
    markdown_text,
    text_table,
)
from ictal.text.spreadsheet import write_csv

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


def _gap_sentences(gaps: list[Gap]) -> list[str]:
    sentences = [f"Leakage gap, {gap}" for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > _MOST_GAPS:
        sentences.append(f"`ictal compare --json` has the {len(gaps) - _MOST_GAPS} smaller gaps.")
    return sentences
