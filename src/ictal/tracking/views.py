"""The saved view of a sweep in MLflow's UI: its table and its charts."""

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
MOST_VIEWS = 20  # of ictal's, in one experiment
DESCRIPTION_TAG = "mlflow.note.content"  # of a run or an experiment, in Markdown
_LINK = re.compile(r"\[Open the table of sweep [\w-]+\]\(#\S*\)")
_VIEW_TAG = "mlflow.sharedViewState."
_OWN = "ictal-"
_MOST_SETTINGS = 8
_INTERVAL = ["mcc_ci_low", "mcc_ci_high"]
_EVENT_SCORES = ["event_f1", "always_on_event_f1", "false_alarms_per_day", "false_alarm_budget"]
_RUN_NAME = "attributes.`Run Name`"
_DATASET = "attributes.`Dataset`"
_CREATED = "runDateAndNestInfo"  # cannot be hidden, so it is narrowed to the icon of the status
# In pixels. The first is what a window of 1024 leaves for columns, beside a scroll bar.
_SMALL_TABLE, _STATUS_WIDTH, _NARROWEST_NAME = 684, 42, 90


def save(store: Store, sweep: str, runs: list[Run], *, replace: bool = True) -> str:
    """Returns the UI's path to the view, or to the plain table where it cannot be saved."""
    ids: list[str] = []
    with contextlib.suppress(IctalError), store.errors():
        names = sorted({run.experiment for run in runs})
        experiments = list(filter(None, map(store.client.get_experiment_by_name, names)))
        ids = [experiment.experiment_id for experiment in experiments]
        key = _VIEW_TAG + _OWN + sweep
        for experiment in experiments:
            if replace or key not in experiment.tags:
                store.set_kind(experiment)
                store.client.set_experiment_tag(experiment.experiment_id, key, _view(sweep, runs))
                _drop_oldest(store, experiment, key)
                _link_from(store, experiment, sweep)
        return page(ids, viewStateShareKey=_OWN + sweep)
    return page(ids, searchFilter=sweep_filter(sweep), orderByKey="metrics.`mcc`")


def latest_page(store: Store) -> str:
    """The UI's path to the user's latest sweep. Its view is saved if it has none."""
    try:
        return save(store, *latest_sweep(store), replace=False)
    except StoreError:
        raise
    except IctalError:  # there is no sweep to show
        return page([])


def page(experiment_ids: list[str], **query: str) -> str:
    query["workflowType"] = "machine_learning"  # or the UI opens on language models
    if not experiment_ids:
        return "/#/experiments?workflowType=machine_learning"
    if len(experiment_ids) == 1:
        return f"/#/experiments/{experiment_ids[0]}/runs?{urlencode(query)}"
    ids = json.dumps(experiment_ids, separators=(",", ":"))
    return f"/#/compare-experiments/s?{urlencode({'experiments': ids, **query})}"


def with_link(description: str, experiment_id: str, sweep: str) -> str:
    """`description` with a link to the sweep's view, in place of any to an earlier one.

    MLflow forgets a view's columns on Back and on reload. `ictal ui` brings them back, and in any
    other UI this link does. It is relative, so it holds on every server.
    """
    address = page([experiment_id], viewStateShareKey=_OWN + sweep).removeprefix("/")
    link = f"[Open the table of sweep {sweep}]({address})"
    if _LINK.search(description):
        return _LINK.sub(lambda _: link, description, count=1)
    # After a caution about the data or a leak, and before notes that may be many.
    caution, rest = "", description
    if description.startswith("**"):
        caution, _, rest = description.partition("\n\n")
    return "\n\n".join(filter(None, [caution, link, rest]))


def _link_from(store: Store, experiment: Any, sweep: str) -> None:
    described = with_link(experiment.tags.get(DESCRIPTION_TAG, ""), experiment.experiment_id, sweep)
    if stored_value(described) == described:  # a user's long text is not cut for it
        store.client.set_experiment_tag(experiment.experiment_id, DESCRIPTION_TAG, described)


def swept_settings(runs: list[Run]) -> list[str]:
    """The params that differ: those that were typed, then any that it takes to tell runs apart."""

    def kinds(keys: list[str]) -> int:
        return len({tuple(run.params.get(key) for key in keys) for run in runs})

    keys = dict.fromkeys(key for run in runs for key in run.params)
    differing = sorted((key for key in keys if kinds([key]) > 1), key=lambda k: (k.count("."), k))
    typed = dict.fromkeys(key for run in runs for key in _typed_keys(run))
    chosen = [key for key in typed if key in differing]
    for key in differing:
        if kinds([*chosen, key]) > kinds(chosen):
            chosen.append(key)
    return chosen[:_MOST_SETTINGS]


def _typed_keys(run: Run) -> list[str]:
    with contextlib.suppress(ValueError):  # a very long command is stored cut short
        words = shlex.split(run.tags.get("command", ""))
        return [word.partition("=")[0].lstrip("+~") for word in words if "=" in word]
    return []


def _view(sweep: str, runs: list[Run]) -> str:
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
    """The table's columns in order, each as wide as its longest text.

    On a small screen, the runs' names give way to the settings, which say the same, and to MCC.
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
    """A sweep's id starts with its time. Views that users saved have other keys."""
    others = sorted(k for k in experiment.tags if k.startswith(_VIEW_TAG + _OWN) and k != kept)
    for key in others[: 1 - MOST_VIEWS]:
        with contextlib.suppress(IctalError), store.errors():  # another sweep may be quicker
            store.client.delete_experiment_tag(experiment.experiment_id, key)
