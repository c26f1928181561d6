"""A model on disk: `data/model.json`, `data/pipeline.skops`, and users' own classes in `code/`."""

import importlib.metadata
import json
import shutil
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ictal import __version__, features
from ictal.components import build, targets
from ictal.data import Data, Preprocess
from ictal.errors import IctalError
from ictal.predict.description import FORMAT_VERSION, read_description
from ictal.predict.model import Model

# What fitted pipelines hold beyond the types that skops trusts by itself.
_TRUSTED = (
    "ictal.learn.",
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.",
    "sklearn._loss.",
    "sklearn.metrics._dist_metrics.",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.utils._bunch.Bunch",
)


def save(
    folder: Path,
    data: Data,
    configs: dict[str, Any],
    feature_names: list[str],
    pipeline: Any,
    leakage: str,
) -> None:
    """`configs` are those of the feature, the selector and the model."""
    import skops.io

    lengths = data.samples["stop"] - data.samples["start"]
    outside = sorted({name.partition(".")[0] for name in targets(configs)} - {"ictal", "sklearn"})
    description = {
        "format_version": FORMAT_VERSION,
        "ictal": __version__,
        "classes": [str(label) for label in pipeline.classes_],
        "channels": data.channels,
        "channel_choices": data.channel_choices,
        "sfreq": data.sfreq,
        "lowest_source_sfreq": data.samples["source_sfreq"].min(),
        "span": round(lengths.quantile(0.5, interpolation="lower"), 6),
        "shortest_span": round(lengths.min(), 6),
        "spans_vary": data.samples["n_times"].nunique() > 1,
        "preprocess": asdict(data.preprocess),
        "feature": configs["feature"],
        "feature_names": feature_names,
        "simulated": data.simulated,
        "leakage": leakage,
        "outside_modules": outside,
        "requirements": _carry_along(outside, folder / "code"),
    }
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "model.json").write_text(json.dumps(description, indent=1))
    skops.io.dump(pipeline, folder / "data" / "pipeline.skops", compression=8, compresslevel=1)


def load(folder: Path, *, trust_code: bool = False) -> Model:
    """Builds only ictal's and scikit-learn's own types, unless `trust_code` allows others."""
    import skops.io

    description = read_description(folder)
    pipeline_file = folder / "data" / "pipeline.skops"
    try:
        unknown = skops.io.get_untrusted_types(file=pipeline_file)
    except Exception as error:  # skops passes on whatever the zip or its JSON raises
        raise IctalError(f"{pipeline_file} is damaged ({error}). Fetch the model again.") from None
    own_features = {f"ictal.features.{name}" for name in features.__all__ if name[0].isupper()}
    foreign = [name for name in unknown if not name.startswith(_TRUSTED)]
    foreign += [name for name in targets(description["feature"]) if name not in own_features]
    if foreign and not trust_code:
        raise IctalError(
            f"The model runs code from outside ictal ({', '.join(foreign)}). If you trust its "
            "author, add --trust-code (in Python, trust_code=True)."
        )
    if foreign:
        sys.path.insert(0, str(folder / "code"))
    try:
        feature = build("feature", description["feature"])
        pipeline = skops.io.load(pipeline_file, trusted=unknown)
    except ImportError as error:
        raise IctalError(f"The model needs {error.name}. Install its requirements.txt.") from None
    finally:
        if foreign:
            sys.path.remove(str(folder / "code"))
    return Model(description, Preprocess(**description["preprocess"]), feature, pipeline)


def _carry_along(modules: Iterable[str], code: Path) -> list[str]:
    """Copies the user's own modules to `code`, and returns requirements for published ones."""
    requirements = []
    for name in modules:
        if name in sys.stdlib_module_names:
            continue
        module = sys.modules[name]
        if published := _published(name):
            requirements += published
        elif hasattr(module, "__path__"):
            root = Path(next(iter(module.__path__)))
            for source in root.rglob("*.py"):
                copy = code / name / source.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
        elif file := getattr(module, "__file__", None):
            code.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, code / f"{name}.py")
    return requirements


def _published(module: str) -> list[str]:
    """Pins for a module that came from a package index, not from a folder or a URL."""
    names = importlib.metadata.packages_distributions().get(module, [])
    return [
        f"{name}=={found.version}"
        for name in names
        if not (found := importlib.metadata.distribution(name)).read_text("direct_url.json")
    ]
