"""`dataset=recordings`: the user's own long recordings, with a table of their seizures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import blaming, counted, some, within
from ictal.base.settings import require_choice
from ictal.data.annotations.seizures import EventReader, Events, FileAnnotations
from ictal.data.annotations.times import CLOCK, ELAPSED
from ictal.data.annotations.vocabulary import Vocabulary, checked_events
from ictal.data.datasets.base import Index, Span
from ictal.data.datasets.cutting import JoiningCorpus
from ictal.data.datasets.joining import Joiner
from ictal.data.datasets.seizure_table import LISTING, SeizureTable
from ictal.data.signal.recording import Recording


@dataclass(frozen=True)
class Recordings(JoiningCorpus):
    """Your own long recordings, with a table of their seizures (``dataset=recordings``).

    The table has one row for each seizure, with the columns ``path`` (relative to the table),
    ``patient``, and either ``onset`` and ``duration`` or ``start`` and ``stop``. A file without
    seizures has one row with empty times. If the table has no time columns, the seizures are read
    from the annotations inside the files. All other time is background.

    Parameters
    ----------
    root : str or Path, optional
        The table, as CSV, TSV or xlsx. By default it is ``$RECORDINGS_ROOT``.
    times : {"elapsed", "clock"}, default "elapsed"
        Whether the table's times are seconds from the beginning of the file, or times of day.
    events : sequence of str, optional
        The words that mean a seizure, in the table's ``label`` column or in the files' annotations.
        By default they are ``sz``, ``sz_*``, ``seiz``, ``seizure`` and ``ictal``.
    task : {"detect", "continuous"}, default "detect"
        ``"detect"`` cuts seizure clips, and about as many background clips, for classification.
        ``"continuous"`` slides a span along the whole recordings, and scores every second.
    duration : float, default 4.0
        The length of a clip, or of the sliding span, in seconds. Under ``"detect"``, shorter
        seizures are left out.
    per_seizure : int, default 5
        The largest number of clips from one seizure. They are spread evenly over it, and do not
        overlap. Only ``"detect"`` uses it.
    gap : float, default 30.0
        The least distance in seconds from a background clip, or a background span used for
        training, to any seizure, possible seizure or annotated artefact.
    seed : int, default 0
        The seed for the random choice of background. It is separate from the job's ``seed``.
    hop : float, default 1.0
        The step of the sliding span, in seconds. Only ``"continuous"`` uses it.
    train_spans : int, default 2000
        The largest number of spans of each class that a model is trained on. Only ``"continuous"``
        uses it.
    join : float, optional
        The greatest length, in hours, of a recording that is joined from consecutive files. By
        default it is 24 for ``"continuous"`` and 0 for ``"detect"``. Files that share a seizure are
        always joined.
    channels, unit, on_error, rename
        As in `Manifest`.

    Examples
    --------
    Two minutes of random noise, with a 12 s seizure in the table, give three clips of each class:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import ictal
    >>> np.save("night.npy", np.random.default_rng(0).normal(0, 20, 120 * 250))
    >>> _ = Path("seizures.csv").write_text('''path,patient,onset,duration,sfreq
    ... night.npy,007,100,12,250''')
    >>> data = ["dataset=recordings", "dataset.root=seizures.csv"]
    >>> table = ictal.extract_features(*data, "feature=hjorth")
    >>> table.groupby("label").size().to_dict()
    {'background': 3, 'seizure': 3}
    """

    root: str | Path | None = None
    times: str = ELAPSED
    events: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.times", self.times, (ELAPSED, CLOCK))
        object.__setattr__(self, "events", checked_events(self.events))

    def locate(self, cache: Cache) -> Path:
        return LISTING.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return LISTING.files(root, self.events or ())

    def index(self, root: Path, files: list[str]) -> Index:
        reader = EventReader(Vocabulary(self.events))
        with blaming(root):
            table = SeizureTable(root, self.times, reader)
        index = Index(self.task, notes=table.notes, listed=table.lines)
        index.sealed, index.verdicts = table.sealed, table.verdicts
        own, bare = FileAnnotations(self.events), []

        def annotations(source: Span, opened: Recording, _: float) -> Events:
            if not (marks := own.of(opened)):
                bare.append(Path(source.path).name)
            return reader.by_meaning(marks)

        if table.has_times:
            joiner = Joiner(self, index, table.events, reader, lambda _: within(str(root)))
        else:
            joiner = Joiner(self, index, annotations, reader, has_own_marks=True)
        recordings = joiner.annotate(table.sources, self.joined_hours)
        index.notes += own.notes()
        if reader.seen or not table.has_times:
            index.notes += reader.word_notes()
        index.notes += reader.time_notes()
        if bare:
            index.notes.append(
                f"The table has no times, and there is no annotation in "
                f"{counted(len(bare), 'file')} ({some(bare, 3)}), so all is background there."
            )
        self.add_detection_spans(index, recordings)
        return index
