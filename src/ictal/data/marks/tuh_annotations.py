"""TUSZ annotation files: .csv and .csv_bi of v2, and .lbl, .tse and .tse_bi of v1.5."""

import re
from pathlib import Path

from ictal.data.formats.tables import at_line, read_table
from ictal.data.formats.text import Numbers, read_text
from ictal.data.marks.intervals import Mark, checked_mark
from ictal.data.signal.channels import canonical
from ictal.errors import IctalError, suggest

SYMBOLS = (
    *("(null)", "spsw", "gped", "pled", "eyem", "artf", "bckg", "seiz", "fnsz", "gnsz", "spsz"),
    *("cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz", "nesz", "intr", "slow", "eybl"),
    *("chew", "shiv", "musc", "elpp", "elst", "calb", "hphs", "trip", "elec"),
)
SEIZURE_KINDS = frozenset(SYMBOLS[SYMBOLS.index("seiz") : SYMBOLS.index("nesz")])
_COLUMNS = ("channel", "start_time", "stop_time", "label")


def read_marks(path: Path) -> list[Mark]:
    """Every row, background included."""
    suffix = path.suffix.lower()
    if suffix.startswith(".csv"):
        return _read_csv(path)
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path)[0].split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    form = suffix[1:4]
    version = re.compile(rf"version\s*=\s*{form}_", re.I)
    top = next((at for at, (_, line) in enumerate(lines) if version.match(line)), None)
    if top is None:
        raise IctalError(f"it lacks the line 'version = {form}_v1.0.0'.")
    marks = (_read_lbl if form == "lbl" else _read_tse)(lines[top + 1 :])
    if not marks:
        raise IctalError("it has no events, not even background. Copy or download it again.")
    return marks


def _mark(numbers: Numbers, start: str, stop: str, label: str, channel: str = "") -> Mark:
    if label.lower() not in SYMBOLS:
        raise IctalError(f"the label {label[:40]!r} is not known. {suggest(label, SYMBOLS[6:18])}")
    times = numbers.seconds(start, "the start"), numbers.seconds(stop, "the stop")
    return checked_mark(*times, label.lower(), canonical(channel))


def _read_csv(path: Path) -> list[Mark]:
    table = read_table(path, _COLUMNS)
    numbers = table.numbers("start_time", "stop_time")
    marks = []
    for line, row in table.rows:
        with at_line(line):
            if not row["channel"]:
                raise IctalError("the channel is empty.")
            marks.append(
                _mark(numbers, row["start_time"], row["stop_time"], row["label"], row["channel"])
            )
    return marks


def _read_tse(lines: list[tuple[int, str]]) -> list[Mark]:
    numbers = Numbers.like(cell for _, text in lines for cell in text.split()[:2])
    marks = []
    for line, text in lines:
        with at_line(line):
            if len(cells := text.split()) not in (3, 4):
                raise IctalError("expected a start, a stop, a label and a probability.")
            marks.append(_mark(numbers, *cells[:3]))
    return marks


def _read_lbl(lines: list[tuple[int, str]]) -> list[Mark]:
    montage: dict[str, str] = {}
    symbols: dict[str, str] = {}
    numbers, marks = Numbers(), []
    for line, text in lines:
        key, _, value = (part.strip() for part in text.partition("="))
        with at_line(line):
            if key.lower() == "montage" and (found := re.match(r"(\d+)\s*,([^:]+):", value)):
                montage[found[1]] = found[2]
            elif key.lower() == "symbols[0]":
                symbols = dict(re.findall(r"(\d+)\s*:\s*['\"]([^'\"]*)['\"]", value))
            elif key.lower() == "label":
                found = re.fullmatch(r"\{([^\[]*),\s*\[([^\]]*)\]\s*\};?", value)
                cells = [cell.strip() for cell in found[1].split(",")] if found else []
                if not found or len(cells) != 5:
                    raise IctalError("expected {level, sublevel, start, stop, channel, [...]}.")
                level, _, start, stop, channel = cells
                weights = [numbers.number(w.strip(), "a weight") for w in found[2].split(",")]
                symbol = str(weights.index(max(weights)))
                if channel not in montage or symbol not in symbols:
                    raise IctalError("its channel or symbol is not declared above it.")
                if level == "0":
                    marks.append(_mark(numbers, start, stop, symbols[symbol], montage[channel]))
            elif not re.fullmatch(r"number_of_levels|(level|symbols)\[\d+\]", key.lower()):
                raise IctalError(f"{text[:40]!r} is not a line of a .lbl file.")
    return marks
