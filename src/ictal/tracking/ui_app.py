"""MLflow's UI, starting in Model training: the app of `mlflow ui --app-name ictal`.

The UI keeps its mode in the browser alone and starts on language models, whatever the store says.
It also forgets a saved view's columns on Back and on reload. A script in its page mends both.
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
# MLflow applies a view only if the address has no sorting and no filter, and then writes the
# view's own into the address. So they are taken out before it looks, and put back when it writes.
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
    """In place of MLflow's own answer, which lets a browser reuse a copy without the script."""
    page = Path(str(pages.static_folder), "index.html")
    if request.path == "/" and page.is_file():
        return page.read_bytes().replace(b"<head>", b"<head>" + _SCRIPT, 1)
    return None
