"""Logging a saved ictal model as an MLflow pyfunc model, which MLflow can load and serve.

The logged model includes its requirements, an example input and a copy of ictal's prediction code,
so it also works where ictal is not installed. `writing` calls `log_model` for each run.
"""

import functools
import io
import json
import platform
import shutil
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import yaml
from mlflow.entities import LoggedModelOutput
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType, Array, DataType

from ictal.base.cache import source_folder
from ictal.predict.description import EXAMPLE_KEYS, example_request, read_description
from ictal.tracking.store.connection import Store

_LOADER = "ictal_model_loader"
_REQUIREMENTS = (
    "mlflow numpy scipy pandas scikit-learn skops pywavelets numba hydra-core filelock platformdirs"
)
# The subpackages that prediction needs, which are copied into each model.
_SHIPPED = ("base", "data", "features", "learn", "predict")


def log_model(
    store: Store, experiment_id: str, run_id: str, saved: Path, params: dict[str, str]
) -> str:
    """Logs the folder that `predict.storage.save` wrote as the run's model. Returns its id."""
    description = read_description(saved)
    tags = {key: str(description[key]).lower() for key in ("simulated", "leakage")}
    logged = store.client.create_logged_model(experiment_id, "model", run_id, tags, params)
    model = Model(
        artifact_path=logged.artifact_location,
        run_id=run_id,
        model_id=logged.model_id,
        model_uuid=logged.model_id,
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(saved, Path(temporary, "model")))
        _wrap(folder, model, description)
        store.client.log_model_artifacts(logged.model_id, str(folder))
    store.client.finalize_logged_model(logged.model_id, "READY")
    store.client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
    return str(logged.model_id)


def _wrap(folder: Path, model: Model, description: dict[str, Any]) -> None:
    """Adds the files of MLflow's model format to `folder`: code, environment, example, MLmodel."""
    code = folder / "code"
    code.mkdir(exist_ok=True)
    (code / "ictal.zip").write_bytes(package_as_zip())
    shutil.copyfile(Path(__file__).with_name("loader.py"), code / f"{_LOADER}.py")
    _write_environment(
        folder, list(dict.fromkeys(pinned_requirements() + description["requirements"]))
    )

    example = _example(json.dumps({key: description.get(key) for key in EXAMPLE_KEYS}))
    (folder / "input_example.json").write_text(example)
    (folder / "serving_input_example.json").write_text(f'{{"dataframe_split": {example}}}')
    model.saved_input_example_info = {
        "artifact_path": "input_example.json",
        "serving_input_path": "serving_input_example.json",
        "type": "dataframe",
        "pandas_orient": "split",
    }
    model.signature = _signature(description)
    model.metadata = {key: description[key] for key in ("format_version", "simulated", "leakage")}
    mlflow.pyfunc.add_to_model(
        model,
        _LOADER,
        data="data",
        code="code",
        conda_env="conda.yaml",
        python_env="python_env.yaml",
    )
    model.save(str(folder / "MLmodel"))


@functools.lru_cache(maxsize=4)
def _example(described: str) -> str:
    """Returns an example request as JSON. It is slow to make, so a sweep's models share it."""
    return json.dumps(example_request(json.loads(described)))


def _signature(description: dict[str, Any]) -> ModelSignature:
    # MLflow has no type for any number, and its `double` refuses integers. So numeric inputs are
    # declared as `AnyType`, and the model checks them itself.
    inputs = [
        ColSpec(Array(AnyType()), "signal"),
        ColSpec(Array(DataType.string), "channels"),
        ColSpec(AnyType(), "sfreq"),
        ColSpec(AnyType(), "start", required=False),
        ColSpec(AnyType(), "stop", required=False),
    ]
    of_spans = {"start": "double", "stop": "double", "channel": "string", "predicted": "string"}
    of_spans |= {f"score_{label}": "double" for label in description["classes"]}
    of_events = dict.fromkeys(("onset", "duration", "confidence"), "double")
    outputs = [
        ColSpec("long", "row"),
        *(ColSpec(kind, name, required=False) for name, kind in (of_spans | of_events).items()),
    ]
    output = ParamSpec("output", "string", "events" if description.get("detector") else "spans")
    return ModelSignature(Schema([*inputs]), Schema([*outputs]), ParamSchema([output]))


def _write_environment(folder: Path, requirements: list[str]) -> None:
    python = platform.python_version()
    conda = {
        "name": "ictal-model",
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": requirements}],
    }
    venv = {
        "python": python,
        "build_dependencies": ["pip"],
        "dependencies": ["-r requirements.txt"],
    }
    (folder / "requirements.txt").write_text("\n".join(requirements) + "\n")
    (folder / "conda.yaml").write_text(yaml.safe_dump(conda))
    (folder / "python_env.yaml").write_text(yaml.safe_dump(venv))


@functools.cache
def pinned_requirements() -> list[str]:
    """Returns the libraries that every model needs, pinned to their installed versions."""
    return [f"{name}=={version(name)}" for name in _REQUIREMENTS.split()]


@functools.cache
def package_as_zip() -> bytes:
    """Returns a zip archive of the parts of ictal that prediction needs."""
    package = source_folder("")
    sources = [package / "__init__.py", package / "aliases.py"]
    sources += [path for name in _SHIPPED for path in sorted(source_folder(name).rglob("*.py"))]
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as zipped:
        for path in sources:
            zipped.write(path, path.relative_to(package.parent))
    return archive.getvalue()
