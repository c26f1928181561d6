"""The pipeline of a format-1 model, read from its skops file as data.

scikit-learn cannot load what another version of it stored. But only 1.8 and 1.9 wrote this format,
so the attributes in it are known, and built-in steps can go straight to their plain forms.
"""

import io
import json
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ictal.learn.plain.forms import form_of


def plain_steps(file: Path) -> dict[str, Any] | None:
    """None if a step has no plain form, so that skops has to load the pipeline."""
    with zipfile.ZipFile(file) as archive:
        schema = json.loads(archive.read("schema.json"))
        steps = {}
        try:
            for pair in schema["content"]["content"]["steps"]["content"]:
                name, step = pair["content"]
                form = form_of(step["__module__"], step["__class__"])
                if form is None:
                    return None
                steps[_decode(name, archive)] = form.of(_decode(step, archive))
        except (AttributeError, LookupError, TypeError, ValueError):
            return None
    return steps


def _decode(node: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    """An object becomes a namespace of its attributes. What no plain form needs becomes None."""
    content: Any = node.get("content")
    match node["__loader__"]:
        case "JsonNode":
            return json.loads(content)
        case "ListNode" | "TupleNode":
            return [_decode(item, archive) for item in content]
        case "DictNode":
            return {key: _decode(item, archive) for key, item in content.items()}
        case "NdArrayNode" if node["type"] == "numpy":
            return np.load(io.BytesIO(archive.read(node["file"])), allow_pickle=False)[()]
        case "NdArrayNode":  # of objects, such as the names of the classes
            return [_decode(item, archive) for item in content]
        case "ObjectNode" if content and isinstance(state := _decode(content, archive), dict):
            return SimpleNamespace(**state)
        case "TreeNode":
            state = _decode(content, archive)
            return SimpleNamespace(
                children_left=state["nodes"]["left_child"],
                children_right=state["nodes"]["right_child"],
                feature=state["nodes"]["feature"],
                threshold=state["nodes"]["threshold"],
                value=state["values"],
            )
    return None
