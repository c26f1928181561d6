"""The ranking, the effects, the event scores and the matrix as LaTeX tables that fit a page."""

import math
from collections.abc import Iterable, Iterator, Sequence

from ictal.analysis import event_summary
from ictal.analysis.comparable import leakage_in_words
from ictal.analysis.effects import Effects
from ictal.analysis.matrix import Matrix
from ictal.analysis.paper.prose import latex, printed_width
from ictal.analysis.ranking import Ranking, interval
from ictal.base.text import Rows
from ictal.tracking.record import SEALED

# How much fits on a page at the tables' font size, if the text area is at least 16 cm by 21 cm.
_CHARACTERS, _LINES = 106, 50  # a character is as wide as a digit
_GAP = 1.5  # characters between two columns
_LONGEST_WORD = 14  # characters; a longer word may be broken over lines
_MOST_SETTING_COLUMNS, _MOST_DATASETS = 4, 4


def place(ranking: Ranking) -> str:
    """Names the data and its leakage, so that a caption can be understood without the text."""
    run = ranking.leader.run
    data = f"simulated data, {run.data}" if run.simulated else run.data
    return f"on {data}{ranking.distinction} ({leakage_in_words(run)})"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def ranking_table(ranking: Ranking, label: str) -> str:
    has_rivals = len(ranking.entries) > 1
    in_columns = 0 < len(ranking.settings) <= _MOST_SETTING_COLUMNS and not any(
        entry.run.outside for entry in ranking.entries
    )
    header = ["#", *(ranking.settings if in_columns else ["Pipeline"])]
    header += [f"{capitalised(ranking.by.title)} (95 % interval)"]
    header += ["Seeds (range)"] * ranking.has_seeds + ["Behind the best", "p"] * has_rivals
    rows = [header]
    for entry in ranking.entries:
        names = [entry.run.settings.get(key, "–") for key in ranking.settings]
        row = [str(entry.rank), *(names if in_columns else [entry.label])]
        row += [f"{entry.score[0]:z.3f} ({interval(entry.score)})"]
        row += [entry.spread] * ranking.has_seeds
        behind = f"{entry.behind[0]:z.3f} ({interval(entry.behind)})"
        test = [behind, entry.p_text + "*" * (not entry.tied)] if entry.rank > 1 else ["", ""]
        rows.append(row + test * has_rivals)
    notes = [f"Intervals resample {ranking.n_groups} {ranking.unit}."]
    if ranking.leader.run.tested_no_seizure:
        notes.append("The test data has no seizure, so these scores say nothing.")
    elif has_rivals:
        notes.append(
            "Differences are paired, with 95 % intervals; p is adjusted for the number of "
            "pipelines, and * marks those that are worse than the best (p < 0.05). Corrected for "
            f"having been selected, the best has {ranking.in_words(ranking.corrected)}."
        )
    notes += _sealed_scores(ranking)
    caption = f"{'Ranking' if has_rivals else 'Score'} {place(ranking)}."
    return table(rows, caption, " ".join(notes), label)


def _sealed_scores(ranking: Ranking) -> Iterator[str]:
    for entry in ranking.entries:
        for run in (seed.result.run for seed in entry.seeds):
            if f"{SEALED}mcc" in run.metrics and run.metrics.get(f"{SEALED}n_seizures") != 0:
                mcc, low, high = (
                    run.metrics[f"{SEALED}mcc{end}"] for end in ("", "_ci_low", "_ci_high")
                )
                seed = f" (seed {run.seed})" * ranking.has_seeds
                yield (
                    f"On the sealed patients, pipeline {entry.rank}{seed} has MCC {mcc:z.3f} "
                    f"({interval((mcc, low, high))})."
                )


def effects_table(ranking: Ranking, effects: Effects, label: str) -> str:
    change = f"Change in {effects.by.title} (95 % interval)"
    rows = [["Setting", "Value", "Against", change, "p", "Pairs", "Verdict"]]
    for effect in effects.effects:
        numbers = ["–", "–"]
        if effect.pairs:
            numbers = [
                f"{effect.difference:+z.3f} ({effect.low:z.3f} to {effect.high:z.3f})",
                f"{effect.p:.3f}" if effect.p >= 0.001 else "<0.001",
            ]
        names = [effect.change.setting, effect.change.value, effect.change.reference]
        rows.append([*names, *numbers, str(effect.pairs), effect.verdict])
    note = " ".join([effects.method, *map(str, effects.interactions)])
    return table(rows, f"Effects of the settings {place(ranking)}.", note, label)


def events_table(ranking: Ranking, label: str) -> str:
    header, *body = ranking.event_rows
    rows = [["Pipeline", *map(capitalised, header[1:])]]
    for name, *cells in body:
        # Only the rank is kept, as a label would be squeezed into many lines.
        for entry in ranking.entries:
            if name.startswith(labelled := f"{entry.rank}. {entry.label}"):
                name = f"#{entry.rank}{name.removeprefix(labelled)}"
        # With a dash an interval stays on one line, and none of these scores is negative.
        rows.append([name, *(cell.replace(" to ", "–") for cell in cells)])
    note = "Pipelines are numbered by their rank. In brackets are 95 % intervals. "
    note += event_summary.RULES
    if not ranking.leader.run.tested_no_seizure:
        note += " The last row is an alarm that never stops."
        if event_summary.caution(ranking.leader.run.metrics):
            note += " Its F1 is no worse than the first pipeline's, so these scores say little."
    return table(rows, f"Scores by event {place(ranking)}.", note, label)


def matrix_table(matrix: Matrix, label: str) -> str:
    """Returns the scores of pipelines by dataset, in tables of at most four datasets each."""
    rows = [["Pipeline", *matrix.rows[0][1:]], *matrix.rows[1:]]
    tables = []
    for first in range(1, len(rows[0]), _MOST_DATASETS):
        own = [[row[0], *row[first : first + _MOST_DATASETS]] for row in rows]
        own = [row for row in own if set(row[1:]) != {"-"}]
        caption = f"{matrix.title}{' (further datasets)' * (first > 1)}."
        tables.append(table(own, caption, matrix.notes[0], label if first == 1 else ""))
    return "\n".join(tables)


def table(rows: Rows, caption: str, note: str, label: str) -> str:
    """Returns the rows as a LaTeX table, which continues in further tables if it exceeds a page.

    Column widths are fractions of the line, so cells wrap. A longtable would break pages by itself,
    but does not work in a journal's two columns.
    """
    widths = _widths(rows)
    whole = max(sum(widths) + _GAP * len(widths), 0.9 * _CHARACTERS)
    columns = "\n".join(
        rf"  >{{\raggedright\arraybackslash}}"
        rf"p{{\dimexpr{math.floor(1000 * (width + _GAP) / whole) / 1000}\linewidth-2\tabcolsep}}"
        for width in widths
    )
    header, *body = rows
    room = _LINES - _height(header, widths) - math.ceil(1.5 * len(caption + note) / _CHARACTERS)
    pages: list[Rows] = [[]]
    used = 0
    for row in body:
        if pages[-1] and used + _height(row, widths) > room:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += _height(row, widths)
    lines, alignment = [], r"\raggedright" * (len(note) > _CHARACTERS)
    for number, page in enumerate(pages):
        lines += [
            r"\begin{table*}[tp]",
            rf"\caption{{{latex(caption + ' Continued.' * bool(number))}}}",
            *[rf"\label{{tab:{label}}}"] * (bool(label) and not number),
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            r"\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{tabular}}{{{chr(10)}{columns}}}",
            *(r"\hline", _row(header, widths), r"\hline"),
            *(_row(row, widths) for row in page),
            r"\hline",
            r"\end{tabular}",
            *[rf"\par\smallskip{alignment} {latex(note)}\par"] * (page is pages[-1]),
            r"\end{table*}",
        ]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[str], widths: Sequence[int]) -> str:
    return " & ".join(map(latex, cells, widths)) + r" \\"


def _widths(rows: Rows) -> list[int]:
    """Returns column widths in characters. To fit, wraps headers, then cells, then words."""

    def widest(texts: Iterable[str]) -> int:
        return math.ceil(max(map(printed_width, texts), default=1))

    columns = list(zip(*rows, strict=True))
    words = [min(widest(" ".join(own).split()), _LONGEST_WORD) for own in columns]
    bodies = [max(word, widest(own[1:])) for word, own in zip(words, columns, strict=True)]
    widths = [max(widest(own), 1) for own in columns]
    for floor in (bodies, words, [1] * len(columns)):
        while sum(widths) + _GAP * len(widths) > _CHARACTERS:
            spare = [width - low for width, low in zip(widths, floor, strict=True)]
            if max(spare) <= 0:
                break
            widths[spare.index(max(spare))] -= 1
    return widths


def _height(row: Sequence[str], widths: Sequence[int]) -> int:
    """Estimates a row's height in lines, allowing for the space that wrapping leaves unused."""
    shares = (printed_width(cell) / width for cell, width in zip(row, widths, strict=True))
    return max(1 if share <= 1 else math.ceil(1.3 * share) for share in shares)
