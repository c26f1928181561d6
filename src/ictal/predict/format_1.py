"""Reads the pipeline of a model in storage format 1 from its skops file, for `storage`.

scikit-learn cannot reliably load what another version of it has stored. But format 1 was written
only with scikit-learn 1.8 and 1.9, so the attributes in the file are known. This module reads them
as data, and converts the built-in steps directly to the plain forms in `ictal.learn.plain`.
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
    """Return the steps in their plain forms, by name.

    Returns None if a step has no plain form. skops must then load the pipeline.
    """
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
    """Decode a node of the skops schema.

    An object becomes a namespace of its attributes, and a node that no plain form needs, None.
    """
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
