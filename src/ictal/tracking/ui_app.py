"""MLflow's UI, starting in Model training: the app of `mlflow ui --app-name ictal`.

The UI keeps its mode in the browser alone and starts on language models, whatever the store says.
"""

from typing import Any

from flask import request
from mlflow.server import app as pages
from mlflow.server.fastapi_app import app

# What a user has chosen stays. The second line keeps a chat panel from covering the table.
_SCRIPT = b"""<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
</script>"""

__all__ = ["app"]


@pages.after_request
def _start_in_model_training(response: Any) -> Any:
    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.set_data(response.get_data().replace(b"<head>", b"<head>" + _SCRIPT, 1))
    return response
