"""What a model keeps of its training, so that it can meet new recordings in the same way."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ictal.data import Data
from ictal.features import Baseline, FeatureTable
from ictal.learn.alarms.rule import Alarm
from ictal.predict.doubts import extent_of


@dataclass(frozen=True)
class Training:
    data: Data
    configs: dict[str, Any]  # of the feature, the selector and the model
    table: FeatureTable  # the rows that the model was fitted on
    leakage: str
    baseline: Baseline | None = None
    alarm: Alarm = field(default_factory=Alarm)
    rename: Mapping[str, str] | None = None  # of the training files' channels
    is_detector: bool = False  # served, it gives events unless asked for spans

    def describe(self) -> dict[str, Any]:
        data = self.data
        lengths = (data.spans["stop"] - data.spans["start"]).round(6)
        return {
            "channels": data.channels,
            "channel_choices": data.channel_choices,
            "rename": self.rename,
            "sfreq": data.sfreq,
            "lowest_source_sfreq": data.samples["source_sfreq"].min(),
            "span": lengths.quantile(0.5, interpolation="lower"),
            "shortest_span": lengths.min(),
            "spans_vary": data.samples["n_times"].nunique() > 1,
            "hop": data.recordings[0].slide.hop if data.recordings else 1.0,
            "preprocess": asdict(data.preprocess),
            "feature": self.configs["feature"],
            "feature_names": self.table.names,
            "feature_extent": extent_of(self.table.values),
            "baseline": self.baseline and self.baseline.stored,
            "alarm": self.alarm.settings,
            "detector": self.is_detector,
            "simulated": data.simulated,
            "leakage": self.leakage,
        }
