"""The web app that `ictal ui` serves: MLflow's UI with a script added to its start page.

MLflow's UI starts in GenAI mode, and keeps the mode only in the browser, so the store cannot set
it. The UI also forgets a saved view's columns when the user goes back or reloads the page. The
script corrects both. MLflow loads this app with `mlflow ui --app-name ictal`.
"""

from pathlib import Path

from flask import request
from mlflow.server import app as pages
from mlflow.server.fastapi_app import app

# The first line selects Model training, unless the user has chosen a mode. The second line keeps
# the chat panel from opening over the table.
_SCRIPT = b"""<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
</script>"""
# MLflow applies a saved view only if the URL has no sorting and no filter, but then writes the
# view's sorting and filter into the URL. This script removes them before MLflow reads the URL, and
# puts them back when MLflow rewrites it.
_SCRIPT += b"""<script>(() => {
const facets = ["searchFilter", "orderByKey", "orderByAsc", "startTime", "lifecycleFilter",
  "modelVersionFilter", "datasetsFilter"];
const queryOf = (address) => new URLSearchParams(String(address).replace(/^[^#]*#[^?]*/, ""));
const viewOf = (address) => queryOf(address).get("viewStateShareKey");
const hasFacets = (address) => facets.some((name) => queryOf(address).has(name));
const replaceState = history.replaceState.bind(history);
let wanted = null;

function reopenView() {
  wanted = viewOf(location.hash) && hasFacets(location.hash) ? location.hash : null;
  if (!wanted) return;
  const query = queryOf(wanted);
  facets.forEach((name) => query.delete(name));
  replaceState(history.state, "", `${wanted.split("?")[0]}?${query}`);
}

history.replaceState = (state, title, address) => {
  if (wanted && address && hasFacets(address)) {
    if (viewOf(address) === viewOf(wanted)) {
      address = wanted;
      // MLflow reads the address again only on this event.
      setTimeout(() => dispatchEvent(new PopStateEvent("popstate", { state })));
    }
    wanted = null;
  }
  replaceState(state, title, address);
};
addEventListener("popstate", (event) => event.isTrusted && reopenView());
reopenView();
})()</script>"""

__all__ = ["app"]


@pages.before_request
def _start_page() -> bytes | None:
    """Serves the start page with the script. MLflow's own reply could reuse a cached page."""
    page = Path(str(pages.static_folder), "index.html")
    if request.path == "/" and page.is_file():
        return page.read_bytes().replace(b"<head>", b"<head>" + _SCRIPT, 1)
    return None
