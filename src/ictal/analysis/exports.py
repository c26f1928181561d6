"""A ranking, the effects of its settings, or a matrix, as text, Markdown, LaTeX, CSV or JSON."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean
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
from ictal.analysis.effects import Effects
from ictal.analysis.matrix import Matrix
from ictal.analysis.ranking import (
    Findings,
    Ranking,
    effects_among,
    interval,
    mean_score,
    pipeline_settings,
    spread,
    with_seeds_joined,
)
from ictal.base.errors import IctalError
from ictal.base.spreadsheet import write_csv
from ictal.base.text import Rows, latex_table, latex_text, markdown_table, markdown_text, text_table
from ictal.evaluate.measures import MCC
from ictal.tracking.artifacts.alarms import BUDGET
from ictal.tracking.record import SEALED, Result, Run

JSON_FORMAT_VERSION = 1
_MOST_GAPS = 10
_SEEDS = "seeds (range)"
_EFFECT_NUMBERS = ("difference", "low", "high", "p")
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
_ADDED_LATER = ("p_adjusted", "seeds", "pooled_score")


def as_table(findings: Findings) -> pd.DataFrame:
    """A row per run."""
    runs = [result.run for ranking in findings.rankings for result in ranking.results]
    settings = differing_settings(runs)
    rows: list[dict[str, Any]] = []
    for number, ranking in enumerate(as_plain(findings)["rankings"], 1):
        about = {key: ranking[key] for key in ("data", "protocol", "leakage", "simulated")}
        for run in ranking["runs"]:
            params = runs[len(rows)].params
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
        sorted(
            table.columns, key=lambda c: (c.startswith(_ADDED_LATER), c.startswith(_LAST_COLUMNS))
        )
    ]


def _further_scores(run: Run, by: str) -> dict[str, Any]:
    keys = [SEALED + name + end for name in ("mcc", by) for end in ("", "_ci_low", "_ci_high")]
    sealed = {key: run.metrics[key] for key in keys if key in run.metrics}
    has_events = event_summary.has_events(run.metrics)
    return sealed | ({"events": event_summary.event_metrics(run.metrics)} if has_events else {})


def _named(estimate: Sequence[float] | None, name: str) -> dict[str, float | None]:
    keys = (name, f"{name}_ci_low", f"{name}_ci_high")
    if estimate is None:
        return dict.fromkeys(keys)
    return {key: float(value) for key, value in zip(keys, estimate, strict=True)}


def _plain_runs(ranking: Ranking) -> list[dict[str, Any]]:
    """The seeds of a pipeline have their own scores, and share its rank and verdict."""
    settings = differing_settings([result.run for result in ranking.results])
    return [
        {
            "rank": entry.rank,
            "run_id": run.id,
            "name": run.name,
            "outside": run.outside,
            "settings": {key: run.params.get(key) for key in settings},
            **_named(seed.score, "score"),
            **_named(seed.mcc, "mcc"),
            **_named(entry.behind, "difference"),
            "p_adjusted": entry.p_adjusted,
            "p_holm": entry.p_adjusted,  # its former name, which programs read
            "tied_with_best": entry.tied,
            "verdict": entry.verdict,
            "accuracy": run.metrics["accuracy"],
            "command": run.command,
            **_further_scores(run, ranking.by.name),
            "seeds": len(entry.seeds),
            **_named(entry.score, "pooled_score"),
        }
        for entry in ranking.entries
        for seed in entry.seeds
        for run in [seed.result.run]
    ]


def as_plain(findings: Findings) -> dict[str, Any]:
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
                **_named(ranking.corrected, "corrected_score"),
                **_named(ranking.corrected if ranking.by is MCC else None, "corrected_mcc"),
                "n_pipelines_on_data": ranking.search.n_pipelines,
                "compare_all_command": ranking.search.command,
                **({"seal": asdict(ranking.seal)} if ranking.seal else {}),
                "runs": _plain_runs(ranking),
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


def _effect_records(found: Sequence[tuple[Ranking, Effects]]) -> list[dict[str, Any]]:
    """A row for each swept setting and each of its values but the reference."""
    return [
        asdict(effect.change)
        | {key: getattr(effect, key) if effect.pairs else None for key in _EFFECT_NUMBERS}
        | {"pairs": effect.pairs, "verdict": effect.verdict, "ranking": number}
        | {"data": ranking.leader.run.data + ranking.distinction, **_about(ranking)}
        for number, (ranking, effects) in enumerate(found, 1)
        for effect in effects.effects
    ]


def _about(ranking: Ranking) -> dict[str, Any]:
    run = ranking.leader.run
    about = {"protocol": run.protocol, "leakage": run.leakage, "simulated": run.simulated}
    return about | {"by": ranking.by.name}


@dataclass(frozen=True)
class Block:
    """A titled table, if there are rows, and the sentences that follow it."""

    title: str = ""
    rows: Rows = field(default_factory=list)
    sentences: Sequence[str] = ()


@dataclass(frozen=True)
class Export:
    """What `ictal compare` gives: `blocks` for people, `plain` for JSON and `table` for CSV."""

    blocks: list[Block]
    plain: dict[str, Any]
    table: pd.DataFrame

    def formatted(self, kind: str) -> str:
        if kind == "json":
            return json.dumps(self.plain, indent=2, ensure_ascii=False) + "\n"
        if kind == "csv":
            write_csv(self.table, text := io.StringIO())
            return text.getvalue()
        return document(self.blocks, kind) + "\n"


def document(blocks: Sequence[Block], kind: str) -> str:
    table, text, gap = _MARKUP[kind]
    parts = []
    for block in blocks:
        lines = [table(block.title, block.rows)] if block.rows else []
        parts.append(gap.join(lines + [text(each) for each in block.sentences if each]))
    return "\n\n".join(filter(None, parts))


_MARKUP: dict[str, tuple[Callable[[str, Rows], str], Callable[[str], str], str]] = {
    "text": (lambda title, rows: f"{title}\n{text_table(rows)}", str, "\n"),
    "markdown": (
        lambda title, rows: f"## {markdown_text(title)}\n\n{markdown_table(rows)}",
        markdown_text,
        "\n\n",
    ),
    "latex": (latex_table, latex_text, "\n\n"),
}


def of_rankings(findings: Findings, sweep: str | None = None) -> Export:
    blocks = []
    for ranking in findings.rankings:
        sentences = [ranking.conclusion, ranking.correction, ranking.simplest]
        if effects := ranking.effects(sweep):
            sentences.append(f"{effects.summary} --effects gives each effect.")
        of_leader = f"Run {ranking.leader.run.id[:8]}: {ranking.confirmation}" * bool(ranking.seal)
        sentences += [of_leader, ranking.method, str(ranking.search)]
        blocks.append(Block(ranking.heading, ranking_rows(ranking), sentences))
        if rows := ranking.event_rows:
            blocks.append(Block("By event", rows, [ranking.event_note]))
    blocks += [Block(sentences=part) for part in (_gap_sentences(findings.gaps), findings.notes)]
    return Export(blocks, as_plain(findings), as_table(findings))


def of_effects(findings: Findings, sweep: str | None = None) -> Export:
    found = [(ranking, ranking.effects(sweep)) for ranking in findings.rankings]
    if not any(effects for _, effects in found):
        raise IctalError(
            "No setting differs between runs on the same data and folds, so there is no effect to "
            "give. Sweep one, as in -m window=0.5,1. Seeds are repeats, and each dataset or "
            "protocol has a ranking of its own: see --matrix."
        )
    blocks = [_effects_block(f"Effects on {r.heading}", effects) for r, effects in found if effects]
    records = _effect_records(found)
    interactions = [
        {"ranking": number, **asdict(each)}
        for number, (_, effects) in enumerate(found, 1)
        for each in effects.interactions
    ]
    plain = {"effects": records, "interactions": interactions, "notes": findings.notes}
    return Export(
        [*blocks, Block(sentences=findings.notes)],
        {"format_version": JSON_FORMAT_VERSION, **plain},
        pd.DataFrame(records).astype(dict.fromkeys(_EFFECT_NUMBERS, float)),
    )


def of_matrix(findings: Findings) -> Export:
    matrix = Matrix.of(findings.rankings)
    records = [
        {"pipeline": pipeline, "dataset": column}
        | dict(zip(("score", "low", "high"), entry.score, strict=True))
        | {"seeds": len(entry.seeds), "tied_with_best": entry.tied, "verdict": entry.verdict}
        | {**_about(matrix.columns[column]), "run_id": entry.run.id}
        for pipeline, own in matrix.cells.items()
        for column, entry in own.items()
    ]
    return Export(
        [Block(matrix.title, matrix.rows, matrix.notes), Block(sentences=findings.notes)],
        {"format_version": JSON_FORMAT_VERSION, "matrix": records, "notes": findings.notes},
        pd.DataFrame(records),
    )


def sweep_summary(
    runs: Sequence[Run], read: Callable[[Run], Result] | None = None, sweep: str | None = None
) -> str:
    """The lines that end a sweep. Seeds and effects need the predictions, which `read` gives."""
    blocks = []
    rankings = split_into_rankings(runs)
    for ranking, title in zip(rankings, headings(rankings), strict=True):
        try:
            pipelines = with_seeds_joined([*map(read, ranking)]) if read and ranking[1:] else []
        except (IctalError, OSError) as error:  # the runs are logged, so the sweep has not failed
            pipelines = []
            blocks.append(Block(sentences=[f"Try `ictal compare --effects` later: {error}"]))
        blocks.append(Block(title, _summary_rows(ranking, pipelines)))
        if event_summary.has_events(best := ranking[0].metrics):
            rows = event_summary.event_rows({run.id[:8]: run.metrics for run in ranking})
            blocks.append(Block("By event", rows, [event_summary.caution(best)]))
        if effects := effects_among(pipelines, MCC, sweep):
            blocks.append(_effects_block("Which settings matter", effects))
    blocks += [Block(sentences=_gap_sentences(leakage_gaps(runs)))]
    return document([*blocks, Block(sentences=outside_notes(runs))], "text")


def _summary_rows(ranking: Sequence[Run], pipelines: Sequence[Sequence[Result]]) -> Rows:
    groups = [[result.run for result in own] for own in pipelines] or [[run] for run in ranking]
    settings = pipeline_settings(groups) or ["feature", "model"]
    has_seeds = len(groups) < len(ranking)
    scored = []
    for number, runs in enumerate(groups):
        own = runs[0].metrics
        mcc = own["mcc"], own["mcc_ci_low"], own["mcc_ci_high"]
        if has_seeds:
            mcc = mean_score(pipelines[number], MCC)
        rates = [fmean(run.metrics[name] for run in runs) for name in ("accuracy", "sensitivity")]
        cells = [
            *(runs[0].params.get(key, "-") for key in settings),
            *(f"{mcc[0]:z.3f}", interval(mcc)),
            *[spread([run.metrics["mcc"] for run in runs])] * has_seeds,
            *(f"{rate:.3f}" for rate in rates),
        ]
        scored.append((mcc[0], [*cells, runs[0].id[:8]]))
    titles = ["MCC", "95 % interval", *[_SEEDS] * has_seeds, "accuracy", "sensitivity", "run"]
    scored.sort(key=lambda row: -round(row[0], 9))
    return [["#", *settings, *titles], *([str(n), *row] for n, (_, row) in enumerate(scored, 1))]


def _effects_block(title: str, effects: Effects) -> Block:
    return Block(
        title, effects.rows, [effects.summary, *map(str, effects.interactions), effects.method]
    )


def ranking_rows(ranking: Ranking) -> Rows:
    seeds = ranking.has_seeds
    titles = [ranking.by.title, "95 % interval", *[_SEEDS] * seeds, "behind best", "p", "verdict"]
    rows = [["#", *ranking.settings, *titles, "run"]]
    for entry in ranking.entries:
        values = [entry.run.params.get(key, "-") for key in ranking.settings]
        test = [f"{entry.behind[0]:z.3f} ({interval(entry.behind)})", entry.p_text]
        rows.append(
            [str(entry.rank), *values, f"{entry.score[0]:z.3f}", interval(entry.score)]
            + [entry.spread] * seeds
            + (test if entry.rank > 1 else ["", ""])
            + [entry.verdict, entry.run.id[:8]]
        )
    return rows


def _gap_sentences(gaps: list[LeakageGap]) -> list[str]:
    sentences = [f"Leakage gap, {gap}" for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > _MOST_GAPS:
        sentences.append(f"`ictal compare --json` has the {len(gaps) - _MOST_GAPS} smaller gaps.")
    return sentences
