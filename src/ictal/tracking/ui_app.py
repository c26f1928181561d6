"""MLflow's UI, starting in Model training: the app of `mlflow ui --app-name ictal`.

The UI keeps its mode in the browser alone and starts on language models, whatever the store says.
"""

from pathlib import Path

from flask import request
from mlflow.server import app as pages
from mlflow.server.fastapi_app import app

# What a user has chosen stays. The second line keeps a chat panel from covering the table.
_SCRIPT = b"""<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
</script>"""

__all__ = ["app"]


@pages.before_request
def _start_page() -> bytes | None:
    """In place of MLflow's own answer, which lets a browser reuse a copy without the script."""
    page = Path(str(pages.static_folder), "index.html")
    if request.path == "/" and page.is_file():
        return page.read_bytes().replace(b"<head>", b"<head>" + _SCRIPT, 1)
    return None
