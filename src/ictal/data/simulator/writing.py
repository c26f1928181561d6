"""Writes one simulated recording as TUSZ would: an EDF file and its annotations."""

from pathlib import Path

import numpy as np

from ictal.data.formats.edf import SIMULATED_MARK
from ictal.data.marks.intervals import Mark, merge
from ictal.data.marks.tuh_annotations import SYMBOLS

_RANGE = (-3276.8, 3276.7)  # µV, which makes one digital step 0.1 µV


def write_edf(path: Path, signals: dict[str, tuple[np.ndarray, float]]) -> None:
    """`signals` has the microvolts and the rate, by label."""
    import edfio

    edfio.Edf(
        [
            edfio.EdfSignal(
                np.clip(values, *_RANGE),
                sfreq,
                label=label,
                physical_dimension="uV",
                physical_range=_RANGE,
            )
            for label, (values, sfreq) in signals.items()
        ],
        patient=edfio.Patient(code=path.stem.split("_")[0], name="simulated"),
        recording=edfio.Recording(equipment_code=SIMULATED_MARK),
    ).write(path)


def write_csv(edf: Path, marks: list[Mark], duration: float) -> None:
    terms = [Mark(event.start, event.stop, "seiz", "TERM") for event in merge(marks)]
    for suffix, rows, channel in ((".csv", marks, "FP1-F7"), (".csv_bi", terms, "TERM")):
        _write(
            edf.with_suffix(suffix),
            "# version = csv_v1.0.0",
            f"# bname = {edf.stem}",
            f"# duration = {duration:.2f} secs",
            "# montage_file = nedc_eas_default_montage.txt",
            "# simulated",
            "channel,start_time,stop_time,label,confidence",
            *(
                f"{mark.channel},{mark.start:.4f},{mark.stop:.4f},{mark.kind},1.0000"
                for mark in rows or [Mark(0, duration, "bckg", channel)]
            ),
        )


def write_tse_and_lbl(
    edf: Path, marks: list[Mark], duration: float, montage: list[str], reference: str
) -> None:
    for ending, rows in (("", marks), ("_bi", [mark._replace(kind="seiz") for mark in marks])):
        terms = [Mark(event.start, event.stop, event.marks[0].kind) for event in merge(rows)]
        _write(
            edf.with_suffix(f".tse{ending}"),
            "version = tse_v1.0.0",
            "",
            *(f"{m.start:.4f} {m.stop:.4f} {m.kind} 1.0000" for m in _covering(terms, duration)),
        )
        _write(
            edf.with_suffix(f".lbl{ending}"),
            "version = lbl_v1.0.0",
            *(
                f"montage = {number}, {name}: "
                + " --  ".join(f"EEG {electrode}-{reference}" for electrode in name.split("-"))
                for number, name in enumerate(montage)
            ),
            "number_of_levels = 1",
            "level[0] = 1",
            f"symbols[0] = {dict(enumerate(SYMBOLS))}",
            *(
                f"label = {{0, 0, {mark.start:.4f}, {mark.stop:.4f}, {number}, "
                f"{[float(symbol == mark.kind) for symbol in SYMBOLS]}}}"
                for number, name in enumerate(montage)
                for mark in _covering([row for row in rows if row.channel == name], duration)
            ),
        )


def _covering(marks: list[Mark], duration: float) -> list[Mark]:
    """The marks, with background between them."""
    rows, end = [], 0.0
    for mark in sorted(marks):
        rows += [Mark(end, mark.start, "bckg"), mark]
        end = mark.stop
    return [row for row in [*rows, Mark(end, duration, "bckg")] if row.start < row.stop]


def _write(path: Path, *lines: str) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
