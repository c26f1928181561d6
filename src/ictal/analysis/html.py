"""Fills the templates of the report and of the review page. Users' text is always escaped."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

_HERE = Path(__file__).parent


def fill(template: str, **values: Any) -> str:
    templates = Environment(
        loader=FileSystemLoader([_HERE / "templates", _HERE / "review" / "templates"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # `z` keeps a small negative number from being shown as -0.000.
    templates.filters["score"] = "{:z.3f}".format
    templates.filters["signed"] = "{:+z.3f}".format
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.get_template(template).render(**values)
