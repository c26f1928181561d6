"""Builds the objects that a job's settings describe: dataset, feature, model, protocol and so on.

`assemble` returns them as `Parts`, whose methods load the data and extract the features.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from joblib import cpu_count

from ictal import features
from ictal.base.cache import Cache, fingerprint
from ictal.base.errors import IctalError
from ictal.base.settings import build, targets
from ictal.base.workers import controlled, run_all, thread_pools
from ictal.data import Data, load
from ictal.data.datasets.cutting import CONTINUOUS, JoiningCorpus
from ictal.data.samples.pieces import CutData, uncut
from ictal.evaluate.protocols import LeaveOnePatientOut
from ictal.evaluate.tasks import Classification, Detection, alarm_candidates, without_baseline
from ictal.experiment.config.settings import Settings
from ictal.features.base import require_table
from ictal.features.table import extract_pieces, unusable_time, warm_up
from ictal.learn import Recipe, unused_settings
from ictal.learn.alarms import Alarm


def group_of(cv: Any) -> str | None:
    """The unit by which the protocol splits, such as "patient", or None if its split is given."""
    return "patient" if isinstance(cv, LeaveOnePatientOut) else getattr(cv, "group", None)


def load_for_folds(dataset: Any, cv: Any, load: Callable[[Any], Data]) -> Data:
    """Load the dataset, without joining consecutive files if the protocol splits by recording.

    Joining would leave such a protocol only one recording per day, or one in all. Files are still
    joined if the split is by known patients, and an explicit `dataset.join` is always followed.
    """
    is_open = isinstance(dataset, JoiningCorpus) and dataset.join is None
    group = group_of(cv)
    if not (is_open and group and dataset.task == CONTINUOUS):
        return load(dataset)
    if group == "patient" and (data := load(dataset)).samples["patient"].any():
        return data
    return load(replace(dataset, join=0))


@dataclass(frozen=True)
class Parts:
    """The objects that one job is made of. `external` is the test dataset of `cv=external`."""

    settings: Settings
    cache: Cache
    dataset: Any
    external: Any
    preprocess: Any
    feature: Any
    cv: Any
    recipe: Recipe
    baseline: features.Baseline | None
    alarm: Alarm
    alarms_to_try: list[Alarm]

    @property
    def data_key(self) -> str:
        """A key that is equal for all jobs that load the same data."""
        group = group_of(self.cv) if hasattr(self.dataset, "join") else None
        sources = self.dataset, self.external, self.preprocess, self.cache, group
        return fingerprint(sources, self._reading)

    @property
    def _reading(self) -> dict[str, Any]:
        pooled = features.pools_channels(self.feature)
        return {"pooled": pooled, "seal": self.settings.values["seal"]}

    @property
    def _feature_is_built_in(self) -> bool:
        """A user's own feature may not be safe to run in threads, or before a fork."""
        return all(name.startswith("ictal.") for name in targets(self.settings.values["feature"]))

    def load_data(self, **otherwise: bool) -> Data:
        """Load the dataset. `otherwise` may override the arguments `pooled` and `opened`."""
        settings = {"external": self.external, **self._reading, **otherwise}
        loader = partial(load, preprocess=self.preprocess, cache=self.cache, **settings)
        return load_for_folds(self.dataset, self.cv, loader)

    def task(self, data: Data) -> Classification:
        """The task for this data. Call it after `extract`, which also finds the unusable time."""
        if not data.recordings:
            return Classification(data.samples)
        slide = data.recordings[0].slide
        delay = self.baseline.delay(slide, data.preprocess, data.sfreq) if self.baseline else None
        alarm, *others = (replace(each, delay=delay) for each in (self.alarm, *self.alarms_to_try))
        whole = uncut(data)
        no_baseline = without_baseline(self.feature, self.baseline, whole, self.cache)
        return Detection(data, alarm, others, unusable_time(whole, self.cache), no_baseline)

    def warm_up(self, data: Data) -> None:
        """Load the feature's code while the store opens, so that forked workers inherit it.

        Errors are ignored here, because the job will report them.
        """
        if self._feature_is_built_in:
            with controlled(), contextlib.suppress(IctalError):
                warm_up(self.feature, data, self.cache, self.baseline)

    def extract(self, data: Data, workers: int) -> features.FeatureTable:
        """Compute the feature table of the data with this many workers."""
        run = partial(run_all, workers=workers, threads=self._feature_is_built_in)
        with thread_pools().limit(limits=1):
            extract: Any = extract_pieces if isinstance(data, CutData) else features.extract
            return extract(self.feature, data, self.cache, self.baseline, run)

    def feature_table(self) -> tuple[pd.DataFrame, list[str]]:
        """A row per span: its ids, its label, whether it is simulated, then the features."""
        require_table(self.feature, "An export")
        data = self.load_data()
        checked = features.check(self.feature, data, self.baseline)
        table = self.extract(data, self.settings.values["workers"] or cpu_count())
        about = data.span_ids().assign(simulated=data.simulated)
        notes = [*self.settings.notes, *data.notes, *checked]
        return pd.concat([about, pd.DataFrame(table.values, columns=table.names)], axis=1), notes


def assemble(settings: Settings) -> Parts:
    """Build a job's objects, and list the settings that the model ignores in `settings.unused`."""
    values = settings.values
    cv, model = dict(values["cv"]), dict(values["model"])
    if "dataset" in cv and not isinstance(cv["dataset"], dict):
        raise IctalError(
            "cv=external needs the data to test on, as in cv.dataset=chbmit cv.dataset.root=DIR."
        )
    external, search = cv.pop("dataset", None), model.pop("search", None) or {}
    for group in ("dataset", "preprocess", "feature", "model", "cv", "balance"):
        if not values[group]:
            raise IctalError(f"{group}={settings.choices[group]} is empty. Give it a `_target_`.")
    recipe = Recipe(
        build("model", model),
        search,
        build("selector", values.get("selector")),
        build("tuner", values.get("tuner")),
        build("balance", values["balance"]),
        values["seed"],
    )
    for name, why in unused_settings(recipe.model, search if recipe.tuner else ()).items():
        settings.unused[f"model.{name}"] = f"{why}. Leave it out."
    rule = dict(values["alarm"])
    alarm_search = rule.pop("search", None) or {}
    alarm = build("alarm", {"_target_": "ictal.learn.alarms.Alarm", **rule})
    return Parts(
        settings,
        Cache(values["cache"]["dir"]),
        build("dataset", values["dataset"]),
        build("cv.dataset", external),
        build("preprocess", values["preprocess"]),
        build("feature", values["feature"]),
        build("cv", cv),
        recipe,
        build("baseline", values.get("baseline")),
        alarm,
        [] if settings.why_unused("alarm.search") else alarm_candidates(alarm, alarm_search),
    )
