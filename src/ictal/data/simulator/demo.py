"""The embedded dataset: a simulated corpus, short or long, written once into the cache."""

import contextlib
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from ictal.cache import Cache, fingerprint
from ictal.data.corpora.tuh import TuszLayout
from ictal.data.formats.files import stamp, walk
from ictal.data.index.cutting import CONTINUOUS
from ictal.data.simulator.corpus import simulate
from ictal.errors import IctalError
from ictal.version.code import reader_version

_LONG: dict[str, Any] = {"patients": 8, "recordings": 1, "duration": 900, "seizures": 8}


@dataclass(frozen=True)
class Demo(TuszLayout):
    def locate(self, cache: Cache) -> Path:
        is_long = self.task == CONTINUOUS
        root = cache.folder("demo") / f"{reader_version()}{'-long' * is_long}"
        seal = root.with_suffix(".seal")
        if _is_intact(root, seal):
            return root
        try:
            root.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(root.with_suffix(".lock")):
                if not _is_intact(root, seal):
                    shutil.rmtree(root, ignore_errors=True)
                    seal.write_bytes(
                        _state(
                            simulate(root, artefacts=True, **_LONG) if is_long else simulate(root)
                        )
                    )
        except OSError as error:
            raise IctalError(
                f"cache.dir: the demo corpus cannot be written to {cache.directory} "
                f"({error.strerror}). Set cache.dir to another folder."
            ) from None
        return root


def _state(root: Path) -> bytes:
    stamps = [(stamp(file) or ())[:2] for file in walk(root, ("",))]
    return fingerprint(stamps).encode()


def _is_intact(root: Path, seal: Path) -> bool:
    with contextlib.suppress(OSError, IctalError):
        return seal.read_bytes() == _state(root)
    return False
