"""`SeizureCorpus`, the public base class with which users add a corpus of whole recordings."""

import contextlib
import os
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, some
from ictal.base.settings import is_number, require_positive
from ictal.data.annotations.marks import Mark
from ictal.data.annotations.seizures import Events
from ictal.data.annotations.vocabulary import Meaning
from ictal.data.datasets.base import Index, Span, given_root
from ictal.data.datasets.cutting import SEIZURE, JoiningCorpus
from ictal.data.datasets.joining import Joiner
from ictal.data.io.files import EDF_SUFFIXES, walk
from ictal.data.io.opening import with_companions


@dataclass(frozen=True, kw_only=True)
class SeizureCorpus(JoiningCorpus):
    """Base class for a corpus of whole recordings with annotated seizures.

    A subclass implements `patient` and `seizures`, which give each file's patient and seizure
    times. ictal then cuts clips from the recordings (``task="detect"``) or scores every second of
    them (``task="continuous"``). The methods are called whenever the data is loaded, so a corrected
    annotation takes effect at once. To add settings, make the subclass a frozen dataclass.

    Parameters
    ----------
    root : str or Path
        The folder that contains the corpus.
    sfreq : float, optional
        The sampling rate in Hz, if the recordings are plain arrays.
    task, duration, per_seizure, gap, seed, hop, train_spans, join
        How the recordings are turned into samples, as in `Recordings`.
    channels, unit, on_error, rename
        As in `Manifest`.

    Examples
    --------
    A corpus with a folder for each patient, and a JSON file of seizures beside each EDF file:

    >>> import json
    >>> from pathlib import Path
    >>> from ictal.data import SeizureCorpus
    >>> class Ward(SeizureCorpus):
    ...     def patient(self, path):
    ...         return path.parent.name
    ...
    ...     def seizures(self, path):
    ...         return json.loads(path.with_suffix(".json").read_text())
    >>> night = Path("ward/anna/night1.edf")
    >>> night.parent.mkdir(parents=True)
    >>> _ = night.with_suffix(".json").write_text("[[2996, 3036]]")
    >>> ward = Ward(root="ward")
    >>> ward.patient(night), ward.seizures(night)
    ('anna', [[2996, 3036]])

    To use it as ``dataset=ward``, name the class as ``_target_`` in ``conf/dataset/ward.yaml``.
    """

    root: str | Path | None = None
    sfreq: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("dataset.sfreq", self.sfreq, "Hz", optional=True)

    def recordings(self, root: Path) -> Iterable[str | Path]:
        """List the recordings. By default, these are all EDF and BDF files below `root`.

        Parameters
        ----------
        root : Path
            The folder that contains the corpus.

        Returns
        -------
        iterable of str or Path
            Files in any format that ictal reads, as absolute paths or relative to `root`.
        """
        return walk(root, EDF_SUFFIXES)

    @abstractmethod
    def patient(self, path: Path) -> str:
        """Return the id of the patient in a recording.

        Parameters
        ----------
        path : Path
            One of the recordings.

        Returns
        -------
        str
            An id that is the same for all recordings of one person. It is empty for every
            recording if the corpus has no such ids.
        """

    @abstractmethod
    def seizures(self, path: Path) -> Iterable[tuple[float, float]]:
        """Return a recording's seizures. If this raises, the file counts as damaged.

        Parameters
        ----------
        path : Path
            One of the recordings.

        Returns
        -------
        iterable of (float, float)
            The start and stop of each seizure, in seconds from the file's first sample. It is
            empty for a recording without seizures.
        """

    def locate(self, cache: Cache) -> Path:
        if (root := given_root(self.root)) is None:
            raise IctalError("dataset.root is not set. Set it to the corpus's folder.")
        return root

    def files(self, root: Path) -> list[str]:
        return with_companions(self._paths(root))

    def state(self, root: Path, files: list[str]) -> Any:
        # A subclass may read its annotations from anywhere, so the key includes what it returns.
        index = Index(self.task)
        return super().state(root, files), self._describe(root, index), index.problems

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task)
        described = self._describe(root, index)
        marks = {source.file: own for source, own in described}

        def events(source: Span, *_: object) -> Events:
            return {Meaning.SEIZURE: marks[source.file]}

        sources = [source for source, _ in described]
        recordings = Joiner(self, index, events, None).annotate(sources, self.joined_hours)
        self.add_detection_spans(index, recordings)
        return index

    def _paths(self, root: Path) -> list[str]:
        with self._calling("recordings"):
            paths = sorted({str(root / path) for path in self.recordings(root)})
        if not paths:
            raise IctalError(f"dataset.root: there are no recordings under {root}. Check the path.")
        return paths

    def _describe(self, root: Path, index: Index) -> list[tuple[Span, list[Mark]]]:
        """List each recording with its seizures. Failures are recorded in `index.problems`."""
        paths, described = self._paths(root), []
        stems = Counter(Path(file).stem for file in paths)
        for path in map(Path, paths):
            with index.trying(path):
                with self._calling("patient"):
                    who: Any = self.patient(path)
                with self._calling("seizures"):
                    marks = [self._mark(pair) for pair in self.seizures(path)]
                name = path.stem if stems[path.stem] == 1 else os.path.relpath(path, root)
                patient = "" if who is None else str(who).strip()
                source = Span(str(path), "", patient, recording=name, sfreq=self.sfreq)
                described.append((source, marks))
        nameless = [source.recording for source, _ in described if not source.patient]
        if 0 < len(nameless) < len(described):
            raise IctalError(
                f"dataset: {type(self).__name__}.patient() gives no id for {some(nameless, 3)}. "
                "Give one for every recording, or for none."
            )
        return described

    def _mark(self, pair: Any) -> Mark:
        times = list(pair) if isinstance(pair, Iterable) else []
        if not (len(times) == 2 and all(map(is_number, times)) and 0 <= times[0] < times[1]):
            raise IctalError(
                f"{type(self).__name__}.seizures() gave {pair!r}. A seizure is two numbers of "
                "seconds: its start, and then its stop, which must be later."
            )
        return Mark(float(times[0]), float(times[1]), SEIZURE)

    @contextlib.contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        """Turn an exception in a subclass's method into an error that names the method."""
        try:
            yield
        except IctalError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
            raise IctalError(f"{type(self).__name__}.{method}() failed ({cause}).") from error
