"""Steps without a plain form, such as a user's own, in `data/pipeline.skops`."""

import contextlib
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ictal.errors import IctalError
from ictal.predict.own_code import public_version

log = logging.getLogger(__name__)

# What fitted estimators hold beyond the types that skops trusts by itself.
_TRUSTED = (
    "ictal.learn.",
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.",
    "sklearn._loss.",
    "_loss.Cy",  # the same losses, as scikit-learn 1.8 names them
    "sklearn.metrics._dist_metrics.",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.utils._bunch.Bunch",
)
_SKOPS_FILE_VERSIONS = {
    "scikit-learn": r'"_sklearn_version":\s*\{[^{}]*"content":\s*"\\"([\w.+]+)',
    "skops": r'"_skops_version":\s*"([\w.+]+)',
}


def write(estimators: dict[str, Any], file: Path) -> None:
    import skops.io

    skops.io.dump(estimators, file, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def read(file: Path) -> Any:
    """Builds every type that the file names, so ask `outside_types` first."""
    import skops.io
    from sklearn.exceptions import InconsistentVersionWarning

    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return skops.io.load(file, trusted=skops.io.get_untrusted_types(file=file))


def outside_types(file: Path) -> list[str]:
    """The types in the file that are neither ictal's nor known to be harmless."""
    import skops.io

    unknown = skops.io.get_untrusted_types(file=file)
    return [name for name in unknown if not name.startswith(_TRUSTED)]


def changed_libraries(file: Path, description: dict[str, Any]) -> list[str]:
    """Pins for the libraries behind the file that are missing now, or have another version."""
    with zipfile.ZipFile(file) as archive:
        schema = archive.read("schema.json").decode()
    then = {
        name: found[1]
        for name, pattern in _SKOPS_FILE_VERSIONS.items()
        if (found := re.search(pattern, schema))
    }
    then |= description.get("libraries", {})
    then |= dict(pin.split("==") for pin in description["requirements"])
    return [
        f"{name}=={wanted}"
        for name, wanted in then.items()
        if public_version(wanted) != _installed(name)
    ]


@contextlib.contextmanager
def blaming(changed: list[str]) -> Iterator[None]:
    """Puts a failure to load down to the `changed` libraries, if there are any."""
    install = f"pip install {' '.join(changed)}"
    try:
        yield
    except Exception as error:  # An estimator may raise anything.
        if not changed:
            raise
        cause = str(error).strip().partition("\n")[0]
        if isinstance(error, IctalError):
            raise IctalError(f"{cause} It may also need its own libraries: {install}") from None
        raise IctalError(
            f"The model does not load with the libraries that are installed ({cause}). Install "
            f"those that it was trained with: {install}"
        ) from None
    # These store nothing of their own in an estimator, so they cannot change its scores.
    if risky := [pin for pin in changed if not pin.startswith(("skops==", "numpy=="))]:
        log.warning(
            "The model holds an estimator from other library versions, so its scores may differ. "
            "To be sure of them: pip install %s",
            " ".join(risky),
        )


def _installed(library: str) -> str | None:
    try:
        return public_version(version(library))
    except ModuleNotFoundError:
        return None
