"""Lets the loader treat a user's own dataset class like a built-in one."""

from dataclasses import dataclass, replace
from pathlib import Path

from ictal.cache import Cache
from ictal.data.formats.opening import with_companions
from ictal.data.index.corpus import Corpus, Dataset, Index
from ictal.data.index.span import Span
from ictal.errors import IctalError
from ictal.settings.checks import require_positive

_TEXT_FIELDS = ("label", "patient", "recording", "seizure", "split")


@dataclass(frozen=True, kw_only=True)
class Custom(Corpus):
    task: str
    spans: tuple[Span, ...]

    def locate(self, cache: Cache) -> Path:
        return Path()

    def files(self, root: Path) -> list[str]:
        return with_companions(str(span.path) for span in self.spans)

    def index(self, root: Path, files: list[str]) -> Index:
        return Index(self.task, list(self.spans))


def as_corpus(dataset: Corpus | Dataset) -> Corpus:
    if isinstance(dataset, Corpus):
        return dataset
    name = type(dataset).__name__
    if not callable(getattr(dataset, "spans", None)):
        raise IctalError(f"dataset: {name} needs a method spans() that yields ictal.data.Span.")
    spans = tuple(_checked(span, name) for span in dataset.spans())
    if len({bool(span.patient) for span in spans}) > 1:
        raise IctalError(f"dataset: {name} gives a patient for some spans only. Give one for all.")
    if len({span.channel is None for span in spans}) > 1:
        raise IctalError(f"dataset: {name} gives a channel for some spans only. Give one for all.")
    keys = [key for key in ("channels", "unit", "on_error", "rename") if hasattr(dataset, key)]
    settings = {key: getattr(dataset, key) for key in keys}
    return Custom(task=str(getattr(dataset, "task", name.lower())), spans=spans, **settings)


def _checked(span: Span, name: str) -> Span:
    if not isinstance(span, Span):
        raise IctalError(f"dataset: {name}.spans() gave {span!r}, not an ictal.data.Span.")
    require_positive(f"dataset: {span.file}: start", span.start, zero=True)
    require_positive(f"dataset: {span.file}: stop", span.stop, optional=True)
    texts: dict = {key: getattr(span, key) for key in _TEXT_FIELDS}
    texts = {key: "" if value is None else str(value) for key, value in texts.items()}
    return replace(span, path=Path(span.path).expanduser().absolute(), **texts)
