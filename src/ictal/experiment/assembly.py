"""The typed objects that one job's settings describe."""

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
    """What the protocol draws, if it draws its own splits."""
    return "patient" if isinstance(cv, LeaveOnePatientOut) else getattr(cv, "group", None)


def load_for_folds(dataset: Any, cv: Any, load: Callable[[Any], Data]) -> Data:
    """A protocol that draws recordings would otherwise have one for each day, or only one."""
    is_open = isinstance(dataset, JoiningCorpus) and dataset.join is None
    group = group_of(cv)
    if not (is_open and group and dataset.task == CONTINUOUS):
        return load(dataset)
    if group == "patient" and (data := load(dataset)).samples["patient"].any():
        return data
    return load(replace(dataset, join=0))


@dataclass(frozen=True)
class Parts:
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
        """Equal for parts that load the same data."""
        group = group_of(self.cv) if hasattr(self.dataset, "join") else None
        sources = self.dataset, self.external, self.preprocess, self.cache, group
        return fingerprint(sources, self._reading)

    @property
    def _reading(self) -> dict[str, Any]:
        pooled = features.pools_channels(self.feature)
        return {"pooled": pooled, "seal": self.settings.values["seal"]}

    @property
    def _feature_is_built_in(self) -> bool:
        """A user's own may not bear being run in threads, or before a fork."""
        return all(name.startswith("ictal.") for name in targets(self.settings.values["feature"]))

    def load_data(self, **otherwise: bool) -> Data:
        """`otherwise` may set `pooled` and `opened`, as `load` takes them."""
        settings = {"external": self.external, **self._reading, **otherwise}
        loader = partial(load, preprocess=self.preprocess, cache=self.cache, **settings)
        return load_for_folds(self.dataset, self.cv, loader)

    def task(self, data: Data) -> Classification:
        """Call it after `extract`, which finds the unusable time on its way."""
        if not data.recordings:
            return Classification(data.samples)
        slide = data.recordings[0].slide
        delay = self.baseline.delay(slide, data.preprocess, data.sfreq) if self.baseline else None
        alarm, *others = (replace(each, delay=delay) for each in (self.alarm, *self.alarms_to_try))
        whole = uncut(data)
        blind = without_baseline(self.feature, self.baseline, whole, self.cache)
        return Detection(data, alarm, others, unusable_time(whole, self.cache), blind)

    def warm_up(self, data: Data) -> None:
        """While the store opens, loads what each forked worker would. The job reports any fault."""
        if self._feature_is_built_in:
            with controlled(), contextlib.suppress(IctalError):
                warm_up(self.feature, data, self.cache, self.baseline)

    def extract(self, data: Data, workers: int) -> features.FeatureTable:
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
    """Also marks the settings that the model turns out to ignore."""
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
