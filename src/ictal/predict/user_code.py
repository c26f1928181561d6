"""Stores and loads the parts of a model that come from outside ictal, for `storage`.

Their fitted state is kept in a skops file. The user's own Python modules are copied into the
model's folder, and installed libraries are listed as requirements.
"""

import ast
import contextlib
import importlib.metadata
import importlib.util
import logging
import re
import shutil
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ictal.base.errors import IctalError, some

log = logging.getLogger(__name__)


_ALWAYS_THERE = {"ictal", "sklearn", "numpy", "scipy", *sys.stdlib_module_names}
_IMPORTERS = ("import_module", "__import__")


@dataclass
class BundledCode:
    """The result of `bundle_code`: copied modules, pinned requirements and warnings."""

    modules: list[str] = field(default_factory=list)
    requirements: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def bundle_code(modules: Iterable[str], code: Path) -> BundledCode:
    """Copy the user's `modules` into the folder `code`, and follow their imports recursively.

    A module that was installed from a package index is not copied, but listed as a requirement.
    """
    carried, todo, seen = BundledCode(), sorted(modules), set(_ALWAYS_THERE)
    distributions = importlib.metadata.packages_distributions() if set(todo) - seen else {}
    while todo:
        if (name := todo.pop(0)) in seen:
            continue
        seen.add(name)
        if pins := _pins(distributions.get(name, [])):
            carried.requirements += [pin for pin in pins if pin not in carried.requirements]
        elif spec := _spec_of(name):  # a module that is not installed must be optional
            sources, left = _files_of(spec)
            for place, source in sources.items():
                (code / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, code / place)
                todo += sorted(set(_imports(ast.parse(source.read_bytes()))))
            carried.modules += [name] * bool(sources)
            if left:
                carried.notes.append(
                    f"The model includes only the Python files of {name}, and not {some(left, 3)}. "
                    f"If it needs those, install {name} wherever the model is used."
                )
    return carried


def public_version(version: str) -> str:
    """Remove a build label such as `+cpu` from a version, as package indexes do not list it."""
    return version.partition("+")[0]


def _pins(names: list[str]) -> list[str]:
    """Return `name==version` for the distributions from a package index, not a folder or URL."""
    return [
        f"{name}=={public_version(found.version)}"
        for name in names
        if not (found := importlib.metadata.distribution(name)).read_text("direct_url.json")
    ]


def _spec_of(name: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _files_of(spec: ModuleSpec) -> tuple[dict[Path, Path], list[str]]:
    """Return a module's Python files, by their path in `code`, and its other files' names."""
    if folders := list(spec.submodule_search_locations or ()):
        inside = (path.relative_to(folders[0]) for path in sorted(Path(folders[0]).rglob("*")))
        files = {
            spec.name / path: folders[0] / path
            for path in inside
            if not any(part.startswith((".", "__pycache__")) for part in path.parts)
        }
    elif spec.origin:
        compiled = spec.origin.endswith(tuple(EXTENSION_SUFFIXES))
        files = {Path(Path(spec.origin).name if compiled else f"{spec.name}.py"): Path(spec.origin)}
    else:
        files = {}
    sources = {place: file for place, file in files.items() if place.suffix == ".py"}
    left = [place.name for place, file in files.items() if place not in sources and file.is_file()]
    return sources, left


def _imports(node: ast.AST) -> Iterator[str]:
    """Yield the top-level modules that the code may import, outside `if __name__ == ...`."""
    match node:
        case ast.Import():
            yield from (alias.name.partition(".")[0] for alias in node.names)
        case ast.ImportFrom(module=str(module), level=0):
            yield module.partition(".")[0]
        case ast.Call(args=[ast.Constant(str(module)), *_]):
            if ast.unparse(node.func).endswith(_IMPORTERS) and not module.startswith("."):
                yield module.partition(".")[0]
        case ast.If(test=ast.Compare(left=ast.Name("__name__"))):
            return
    for child in ast.iter_child_nodes(node):
        yield from _imports(child)


# Harmless types that occur in fitted estimators, but that skops does not trust by default.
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


def write_estimators(estimators: dict[str, Any], file: Path) -> None:
    """Write fitted estimators, by the name of their step, to a skops file."""
    import skops.io

    skops.io.dump(estimators, file, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def read_estimators(file: Path) -> Any:
    """Load a skops file. This builds every type in it, so check `outside_types` first."""
    import skops.io
    from sklearn.exceptions import InconsistentVersionWarning

    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return skops.io.load(file, trusted=skops.io.get_untrusted_types(file=file))


def outside_types(file: Path) -> list[str]:
    """Return the types in a skops file that are neither ictal's nor known to be harmless."""
    import skops.io

    unknown = skops.io.get_untrusted_types(file=file)
    return [name for name in unknown if not name.startswith(_TRUSTED)]


def changed_libraries(file: Path, description: dict[str, Any]) -> list[str]:
    """Return `name==version` for each library of the model that is now missing or different."""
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
def blaming_libraries(changed: list[str]) -> Iterator[None]:
    """Tell the user to install the `changed` libraries, if there are any.

    The advice is added to the error if loading fails, and is given as a warning if it succeeds.
    """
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
    # skops and NumPy store no state of their own in an estimator, so they cannot change its scores.
    if risky := [pin for pin in changed if not pin.startswith(("skops==", "numpy=="))]:
        log.warning(
            "The model was trained with other library versions, so its scores may differ. "
            "To get the original scores: pip install %s",
            " ".join(risky),
        )


def _installed(library: str) -> str | None:
    try:
        return public_version(version(library))
    except ModuleNotFoundError:
        return None
