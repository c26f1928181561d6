"""The code from outside ictal that a model needs: copied if it is the user's, or else pinned."""

import ast
import importlib.metadata
import importlib.util
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path

from ictal.data.messages import some

_ALWAYS_THERE = {"ictal", "sklearn", "numpy", "scipy", *sys.stdlib_module_names}
_IMPORTERS = ("import_module", "__import__")


@dataclass
class Carried:
    modules: list[str] = field(default_factory=list)  # those that were copied
    requirements: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def carry_along(modules: Iterable[str], code: Path) -> Carried:
    """Copies the user's own `modules` to `code`, and so on with all that those import."""
    carried, todo, seen = Carried(), sorted(modules), set(_ALWAYS_THERE)
    distributions = importlib.metadata.packages_distributions() if set(todo) - seen else {}
    while todo:
        if (name := todo.pop(0)) in seen:
            continue
        seen.add(name)
        if pins := _pins(distributions.get(name, [])):
            carried.requirements += [pin for pin in pins if pin not in carried.requirements]
        elif spec := _spec_of(name):  # if not, its importer does without it here too
            sources, left = _files_of(spec)
            for place, source in sources.items():
                (code / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, code / place)
                todo += sorted(set(_imports(ast.parse(source.read_bytes()))))
            carried.modules += [name] * bool(sources)
            if left:
                carried.notes.append(
                    f"The model carries only the Python files of {name}, and not {some(left, 3)}. "
                    f"If it needs those, install {name} wherever the model is used."
                )
    return carried


def public_version(version: str) -> str:
    """Without a build's label, such as `+cpu`, which the package index does not know."""
    return version.partition("+")[0]


def _pins(names: list[str]) -> list[str]:
    """Of the distributions that came from a package index, not from a folder or a URL."""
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
    """A module's Python files, by their place in `code`, and the names of its other files."""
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
    """The top-level modules that the code may import, unless it is run as a script."""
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
