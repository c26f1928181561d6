"""Saved views for MLflow's UI, which show one sweep as a sorted table and as charts.

A view is stored as JSON in a tag of the experiment. `sweep_log` saves one at the end of each sweep,
and `ictal ui` prints a link to the latest.
"""

import contextlib
import json
import re
import shlex
import time
from typing import Any
from urllib.parse import urlencode

from ictal.base.errors import IctalError, StoreError
from ictal.tracking.queries import latest_sweep, sweep_filter
from ictal.tracking.record import Run
from ictal.tracking.store.connection import Store, stored_key, stored_value

CONFUSION_IMAGE = "confusion_matrix"
MOST_VIEWS = 20  # the number of ictal's views that an experiment keeps
DESCRIPTION_TAG = "mlflow.note.content"  # the description of a run or experiment, in Markdown
_LINK = re.compile(r"\[Open the table of sweep [\w-]+\]\(#\S*\)")
_VIEW_TAG = "mlflow.sharedViewState."
_ICTAL_PREFIX = "ictal-"
_MOST_SETTINGS = 8
_INTERVAL = ["mcc_ci_low", "mcc_ci_high"]
_EVENT_SCORES = ["event_f1", "always_on_event_f1", "false_alarms_per_day", "false_alarm_budget"]
_RUN_NAME = "attributes.`Run Name`"
_DATASET = "attributes.`Dataset`"
# The column "Created" cannot be hidden, so it is narrowed until only the status icon shows.
_CREATED = "runDateAndNestInfo"
# Widths in pixels. The first is the room for columns in a browser window that is 1024 pixels wide.
_SMALL_TABLE, _STATUS_WIDTH, _NARROWEST_NAME = 684, 42, 90


def save(store: Store, sweep: str, runs: list[Run], *, replace: bool = True) -> str:
    """Saves the view of a sweep in each experiment of its runs, and returns its path in the UI.

    With `replace=False`, an existing view of the sweep is kept. If the view cannot be saved, the
    path leads to MLflow's default table, filtered to the sweep.
    """
    ids: list[str] = []
    with contextlib.suppress(IctalError), store.errors():
        names = sorted({run.experiment for run in runs})
        experiments = list(filter(None, map(store.client.get_experiment_by_name, names)))
        ids = [experiment.experiment_id for experiment in experiments]
        key = _VIEW_TAG + _ICTAL_PREFIX + sweep
        for experiment in experiments:
            if replace or key not in experiment.tags:
                store.set_kind(experiment)
                store.client.set_experiment_tag(experiment.experiment_id, key, _view(sweep, runs))
                _drop_oldest(store, experiment, key)
                _link_from(store, experiment, sweep)
        return page(ids, viewStateShareKey=_ICTAL_PREFIX + sweep)
    return page(ids, searchFilter=sweep_filter(sweep), orderByKey="metrics.`mcc`")


def latest_page(store: Store) -> str:
    """Returns the UI's path to the user's latest sweep, and saves its view if there is none."""
    try:
        return save(store, *latest_sweep(store), replace=False)
    except StoreError:
        raise
    except IctalError:  # there is no sweep to show
        return page([])


def page(experiment_ids: list[str], **query: str) -> str:
    """Returns the UI's path to the runs of these experiments, with `query` as its parameters."""
    query["workflowType"] = "machine_learning"  # otherwise the UI opens in GenAI mode
    if not experiment_ids:
        return "/#/experiments?workflowType=machine_learning"
    if len(experiment_ids) == 1:
        return f"/#/experiments/{experiment_ids[0]}/runs?{urlencode(query)}"
    ids = json.dumps(experiment_ids, separators=(",", ":"))
    return f"/#/compare-experiments/s?{urlencode({'experiments': ids, **query})}"


def with_link(description: str, experiment_id: str, sweep: str) -> str:
    """Adds a link to the sweep's view to `description`, or replaces the link to an earlier sweep.

    MLflow forgets a view's columns when the user goes back or reloads the page. `ictal ui` restores
    them by itself; in any other UI, the user can click this link. The link is relative, so it works
    on every server.
    """
    address = page([experiment_id], viewStateShareKey=_ICTAL_PREFIX + sweep).removeprefix("/")
    link = f"[Open the table of sweep {sweep}]({address})"
    if _LINK.search(description):
        return _LINK.sub(lambda _: link, description, count=1)
    # The link follows any bold warning about the data or a leak, and precedes the notes, which can
    # be long.
    caution, rest = "", description
    if description.startswith("**"):
        caution, _, rest = description.partition("\n\n")
    return "\n\n".join(filter(None, [caution, link, rest]))


def _link_from(store: Store, experiment: Any, sweep: str) -> None:
    """Adds a link to the sweep's view to the experiment's description."""
    described = with_link(experiment.tags.get(DESCRIPTION_TAG, ""), experiment.experiment_id, sweep)
    if stored_value(described) == described:  # never truncate a user's text to fit the link
        store.client.set_experiment_tag(experiment.experiment_id, DESCRIPTION_TAG, described)


def swept_settings(runs: list[Run]) -> list[str]:
    """Returns the params that the view shows as columns, at most eight.

    First come the params that were typed in the command and differ between the runs. Other params
    follow only if they are needed to distinguish the runs.
    """

    def n_distinct(keys: list[str]) -> int:
        return len({tuple(run.params.get(key) for key in keys) for run in runs})

    keys = dict.fromkeys(key for run in runs for key in run.params)
    differing = sorted(
        (key for key in keys if n_distinct([key]) > 1), key=lambda k: (k.count("."), k)
    )
    typed = dict.fromkeys(key for run in runs for key in _typed_keys(run))
    chosen = [key for key in typed if key in differing]
    for key in differing:
        if n_distinct([*chosen, key]) > n_distinct(chosen):
            chosen.append(key)
    return chosen[:_MOST_SETTINGS]


def _typed_keys(run: Run) -> list[str]:
    with contextlib.suppress(ValueError):  # a truncated command may end inside a quote
        words = shlex.split(run.tags.get("command", ""))
        return [word.partition("=")[0].lstrip("+~") for word in words if "=" in word]
    return []


def _view(sweep: str, runs: list[Run]) -> str:
    """Returns the view as the JSON that MLflow's UI reads."""
    settings = swept_settings(runs)
    widths = _column_widths(runs, settings)
    # Parallel coordinates leave out each run that lacks one of the params.
    axes = [key for key in settings if all(key in run.params for run in runs)] or settings
    state = {
        "searchFilter": sweep_filter(sweep),
        "orderByKey": "metrics.`mcc`",
        "orderByAsc": False,
        "selectedColumns": [column for column in widths if column not in (_RUN_NAME, _CREATED)],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "SHOW_ALL",
        **_charts([stored_key(key) for key in axes], len(runs)),
    }
    day, clock = sweep[:8], sweep[9:15]
    when = f"{day[:4]}-{day[4:6]}-{day[6:]} {clock[:2]}:{clock[2:4]}:{clock[4:]} UTC"
    name = f"{', '.join(settings) or runs[0].name}"[:60] + f" ({when})"
    now = int(time.time() * 1000)
    return json.dumps({"name": name, "createdAt": now, "state": json.dumps(state)})


def _column_widths(runs: list[Run], settings: list[str]) -> dict[str, int]:
    """Returns the table's columns in order, each with a width in pixels that fits its text.

    The column of run names is narrowed so that the settings and MCC fit on a small screen. Little
    is lost, because a run's name repeats its settings.
    """

    def pixels(*texts: str, margin: int = 30, most: int = 600) -> int:
        return min(margin + 7 * max(map(len, texts)), most)

    mcc = pixels("mcc", margin=60)
    room = _SMALL_TABLE - _STATUS_WIDTH - mcc
    before: dict[str, int] = {}
    after: dict[str, int] = {}  # the settings that would push MCC off the screen
    for key in settings:
        width = pixels(key, *(run.params.get(key, "") for run in runs), most=200)
        fits = not after and sum(before.values()) + width <= room - _NARROWEST_NAME
        (before if fits else after)[f"params.`{stored_key(key)}`"] = width
    names = (run.name for run in runs)
    scores = _INTERVAL + [key for key in _EVENT_SCORES if any(key in run.metrics for run in runs)]
    return {
        _RUN_NAME: pixels("Run Name", *names, margin=75, most=room - sum(before.values())),
        _CREATED: _STATUS_WIDTH,
        **before,
        "metrics.`mcc`": mcc,
        **after,
        **{f"metrics.`{key}`": pixels(key) for key in scores},
        "tags.`leakage`": pixels("leakage", *(run.tags.get("leakage", "") for run in runs)),
        _DATASET: pixels(*(run.data for run in runs), margin=230),
    }


def _charts(axes: list[str], n_runs: int) -> dict[str, Any]:
    def chart(kind: str, section: str, **options: Any) -> dict[str, Any]:
        common = {"isGenerated": False, "deleted": False, "runsCountToCompare": n_runs}
        return {"uuid": kind, "type": kind, "metricSectionId": section, **common, **options}

    charts = [chart("BAR", "MCC", metricKey="mcc", displayName="MCC by run")]
    if axes:
        charts.append(chart("PARALLEL", "MCC", selectedParams=axes, selectedMetrics=["mcc"]))
    matrices = "Confusion matrices"
    charts.append(
        chart("IMAGE", matrices, imageKeys=[CONFUSION_IMAGE], step=0, showRunParams=False)
    )
    sections = [
        {"uuid": name, "name": name, "display": True, "isReordered": True, **layout}
        for name, layout in (("MCC", {"columns": 2}), (matrices, {"columns": 1, "cardHeight": 800}))
    ]
    return {
        "compareRunCharts": charts,
        "compareRunSections": sections,
        "isAccordionReordered": True,
    }


def _drop_oldest(store: Store, experiment: Any, kept: str) -> None:
    """Deletes ictal's oldest views, so that `MOST_VIEWS` remain. Users' own views are kept."""
    # A sweep's id starts with its date and time, so the keys sort from oldest to newest.
    others = sorted(
        k for k in experiment.tags if k.startswith(_VIEW_TAG + _ICTAL_PREFIX) and k != kept
    )
    for key in others[: 1 - MOST_VIEWS]:
        # Another sweep may have deleted the same view already.
        with contextlib.suppress(IctalError), store.errors():
            store.client.delete_experiment_tag(experiment.experiment_id, key)
