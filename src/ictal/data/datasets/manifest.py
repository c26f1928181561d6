"""`dataset=manifest`: the user's own labelled clips, listed in a table."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import FileError, IctalError, blaming, counted, some
from ictal.base.settings import require_choice, require_positive
from ictal.data.annotations.times import CLOCK, ELAPSED, ClockTime, elapsed, read_time
from ictal.data.datasets.base import Corpus, Index, Span
from ictal.data.datasets.file_table import Listing, read_rows, require_filled, whole_file
from ictal.data.io.tables import Row, Table
from ictal.data.io.text import Numbers
from ictal.data.signal.channels import canonical

_LISTING = Listing(
    "manifest",
    "MANIFEST_ROOT",
    required=("path", "label"),
    columns=(
        *("path", "label", "patient", "split", "channel", "recording", "seizure"),
        *("start", "stop", "sfreq", "unit"),
    ),
)


@dataclass(frozen=True)
class Manifest(Corpus):
    """Your own labelled clips, listed in a table with one row for each (``dataset=manifest``).

    The table needs the columns ``path`` (relative to the table) and ``label``. It should also have
    ``patient``, so that patients can be held out. ``start`` and ``stop`` select a part of a file.
    The other optional columns are ``recording``, ``seizure``, ``sfreq``, ``unit``, ``channel`` and
    ``split``, which mean the same as the parameters of `Span`.

    Parameters
    ----------
    root : str or Path, optional
        The table, as CSV, TSV or xlsx. By default it is ``$MANIFEST_ROOT``.
    times : {"elapsed", "clock"}, default "elapsed"
        Whether the table's times are seconds from the beginning of the file, or times of day.
    channels : sequence of str or "all", optional
        The channels to use. By default these are the EEG channels that at least half of the files
        have. With ``"all"``, inputs of unknown type, such as X1, count as EEG too.
    unit : {"uV", "mV", "V", "nV"}, optional
        The unit of the signals, which overrides the unit that the files state.
    on_error : {"stop", "skip"}, default "stop"
        Whether damaged files stop the run, or are left out and listed with the run.
    rename : mapping of str to str, optional
        New names for channels, such as ``{"X1": "T1"}``. They are applied before the channels are
        chosen.

    Examples
    --------
    Two clips from one file of random noise:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import ictal
    >>> np.save("anna.npy", np.random.default_rng(0).normal(0, 20, 60 * 250))
    >>> _ = Path("clips.csv").write_text('''path,patient,label,start,stop,sfreq
    ... anna.npy,007,background,0,10,250
    ... anna.npy,007,seizure,40,50,250''')
    >>> data = ["dataset=manifest", "dataset.root=clips.csv"]
    >>> table = ictal.extract_features(*data, "feature=hjorth")
    >>> table[["sample", "patient", "label"]].values.tolist()
    [['anna@0-10', '007', 'background'], ['anna@40-50', '007', 'seizure']]
    """

    root: str | Path | None = None
    times: str = ELAPSED

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.times", self.times, (ELAPSED, CLOCK))

    def locate(self, cache: Cache) -> Path:
        return _LISTING.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return _LISTING.files(root)

    def index(self, root: Path, files: list[str]) -> Index:
        with blaming(root):
            table = _LISTING.read(root)
            if {"start", "duration"} <= {*table.columns} and "stop" not in table.columns:
                raise IctalError(
                    "it has start and duration. Give the end of each span in a column stop."
                )
            if "channel" in table.columns and self.channels:
                raise IctalError("it has a channel column, so dataset.channels must be null.")
            index = Index(root.stem, notes=table.notes)
            numbers = table.numbers("sfreq", *("start", "stop") * (self.times != CLOCK))
            index.spans = read_rows(table, lambda _, row: self._span(row, root, numbers, index))
        index.notes += self._half_empty(table, index.spans)
        return index

    def _span(self, row: Row, root: Path, numbers: Numbers, index: Index) -> Span:
        require_filled(row, "label", "channel")
        span = replace(
            whole_file(row, root, numbers),
            label=row["label"],
            seizure=row.get("seizure", ""),
            channel=canonical(row["channel"], scalp=False) if "channel" in row else None,
        )
        start, stop = (
            read_time(row[edge], edge, numbers, self.times) if row.get(edge) else None
            for edge in ("start", "stop")
        )
        if isinstance(start, ClockTime) or isinstance(stop, ClockTime):
            try:
                recording = self.open(span)
            except FileError as error:
                index.problems[error.file] = error.reason
                return span
            start = None if start is None else elapsed(start, recording)
            stop = None if stop is None else elapsed(stop, recording, after=start)
        start = start or 0.0
        require_positive("start", start, zero=True)
        if stop is not None and stop <= start:
            raise IctalError(f"stop ({stop:g} s) must come after start ({start:g} s).")
        return replace(span, start=start, stop=stop)

    def _half_empty(self, table: Table, spans: list[Span]) -> list[str]:
        """Warn of rows with only one of their two times, as the other may have been forgotten."""
        if not {"start", "stop"} <= {*table.columns}:
            return []
        found = []
        for (line, row), span in zip(table.rows, spans, strict=True):
            if bool(row["start"]) != bool(row["stop"]):
                with contextlib.suppress(FileError):  # it is reported later, with all damaged files
                    length = (span.stop or self.open(span).duration) - span.start
                    empty = "stop" if row["start"] else "start"
                    found.append(f"line {line} has no {empty} and lasts {length:.10g} s")
        if not found:
            return []
        return [
            f"One time is empty in {counted(len(found), 'row')} of the manifest, so the span runs "
            f"from the start or to the end of the file: {some(found, 12)}. Fill in both times."
        ]
