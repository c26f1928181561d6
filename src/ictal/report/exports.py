"""A ranking as text, Markdown, LaTeX, CSV or JSON."""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ictal.markup import (
    Rows,
    latex_table,
    latex_text,
    markdown_table,
    markdown_text,
    text_table,
)
from ictal.record import Run
from ictal.report.comparable import (
    Gap,
    differing_settings,
    headings,
    leakage_gaps,
    split_into_contests,
)
from ictal.report.ranking import Contest, Ranking, interval
from ictal.spreadsheet import write_csv

JSON_FORMAT_VERSION = 1
_MOST_GAPS = 10


def sweep_summary(runs: Sequence[Run]) -> str:
    """The table at the end of a sweep, from logged metrics alone."""
    blocks = []
    contests = split_into_contests(runs)
    for contest, title in zip(contests, headings(contests), strict=True):
        settings = differing_settings(contest) or ["feature", "model"]
        rows = [["#", *settings, "MCC", "95 % interval", "accuracy", "sensitivity", "run"]]
        for place, run in enumerate(contest, 1):
            mcc = run.metrics["mcc"], run.metrics["mcc_ci_low"], run.metrics["mcc_ci_high"]
            rates = [f"{run.metrics[name]:.3f}" for name in ("accuracy", "sensitivity")]
            values = [run.params.get(key, "-") for key in settings]
            rows.append([str(place), *values, f"{mcc[0]:.3f}", interval(mcc), *rates, run.id[:8]])
        blocks.append(f"{title}\n{text_table(rows)}")
    if gaps := _gap_sentences(leakage_gaps(runs)):
        blocks.append("\n".join(gaps))
    return "\n\n".join(blocks)


def as_text(ranking: Ranking) -> str:
    return _document(ranking, lambda title, rows: f"{title}\n{text_table(rows)}", str, "\n")


def as_markdown(ranking: Ranking) -> str:
    def table(title: str, rows: Rows) -> str:
        return f"## {markdown_text(title)}\n\n{markdown_table(rows)}"

    return _document(ranking, table, markdown_text, "\n\n")


def as_latex(ranking: Ranking) -> str:
    return _document(ranking, latex_table, latex_text, "\n\n")


def as_csv(ranking: Ranking) -> str:
    runs = [entry.run for contest in ranking.contests for entry in contest.entries]
    settings = differing_settings(runs)
    rows: list[dict[str, Any]] = []
    for number, contest in enumerate(_plain(ranking)["rankings"], 1):
        about = {key: contest[key] for key in ("data", "protocol", "leakage", "simulated")}
        for run in contest["runs"]:
            params = runs[len(rows)].params
            corrected = contest["corrected_mcc"] if run["rank"] == 1 else None
            rows.append(
                {"ranking": number, **about, **{key: params.get(key) for key in settings}}
                | {key: value for key, value in run.items() if key != "settings"}
                | {"corrected_mcc": corrected}
            )
    text = io.StringIO()
    write_csv(pd.DataFrame(rows), text)
    return text.getvalue()


def as_json(ranking: Ranking) -> str:
    return json.dumps(_plain(ranking), indent=2, ensure_ascii=False) + "\n"


FORMATS = {
    "text": as_text,
    "json": as_json,
    "csv": as_csv,
    "markdown": as_markdown,
    "latex": as_latex,
}


def _document(
    ranking: Ranking, table: Callable[[str, Rows], str], text: Callable[[str], str], gap: str
) -> str:
    blocks = []
    for contest in ranking.contests:
        sentences = filter(None, (contest.conclusion, contest.correction, contest.method))
        blocks.append(gap.join([table(contest.heading, _rows(contest)), *map(text, sentences)]))
    blocks += [gap.join(map(text, part)) for part in (_gap_sentences(ranking.gaps), ranking.notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _rows(contest: Contest) -> Rows:
    rows = [["#", *contest.settings, "MCC", "95 % interval", "behind best", "p", "verdict", "run"]]
    for entry in contest.entries:
        values = [entry.run.params.get(key, "-") for key in contest.settings]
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


def _plain(ranking: Ranking) -> dict[str, Any]:
    def named(estimate: Sequence[float], name: str) -> dict[str, float]:
        keys = (name, f"{name}_ci_low", f"{name}_ci_high")
        return {key: float(value) for key, value in zip(keys, estimate, strict=True)}

    return {
        "format_version": JSON_FORMAT_VERSION,
        "rankings": [
            {
                "data": contest.leader.run.data + contest.distinction,
                "data_digest": contest.leader.run.tags["data_digest"],
                "protocol": contest.leader.run.protocol,
                "leakage": contest.leader.run.leakage,
                "simulated": contest.leader.run.simulated,
                "conclusion": contest.conclusion,
                "resampled": contest.unit,
                "n_resampled": contest.n_groups,
                **named(contest.corrected, "corrected_mcc"),
                "runs": [
                    {
                        "rank": entry.rank,
                        "run_id": entry.run.id,
                        "name": entry.run.name,
                        "settings": {key: entry.run.params.get(key) for key in contest.settings},
                        **named(entry.mcc, "mcc"),
                        **named(entry.behind, "difference"),
                        "p_holm": entry.p_holm,
                        "tied_with_best": entry.tied,
                        "accuracy": entry.run.metrics["accuracy"],
                        "command": entry.run.tags["command"],
                    }
                    for entry in contest.entries
                ],
            }
            for contest in ranking.contests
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
            for gap in ranking.gaps
        ],
        "notes": ranking.notes,
    }
