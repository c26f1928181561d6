"""Features, which turn each span of EEG into a row of named numbers, and their baselines.

Start with `base`, which defines what a feature is. `windowed`, `wavelets`, `mfcc`, `ica`,
`cumulants`, `broad` and `band_power` contain the built-in features, and `statistics` contains the
statistics that several of them share. `baselines` makes a feature relative to its own recording.
`extractor` applies a feature and a baseline to signals, and `table` does so for a whole dataset.
"""

from ictal.features.band_power import LastingPower, RisingRhythm, SpectralChange
from ictal.features.base import Combined, Feature, Illustration, Raw, illustrate, pools_channels
from ictal.features.baselines import AdaptiveBaseline, Baseline, PastBaseline
from ictal.features.broad import Broad
from ictal.features.cumulants import Cumulants
from ictal.features.ica import Ica
from ictal.features.mfcc import Mfcc
from ictal.features.table import FeatureTable, check, extract
from ictal.features.wavelets import Dtcwt, Dwt, Modwt
from ictal.features.windowed import Spectrum, Time

__all__ = [
    "AdaptiveBaseline",
    "Baseline",
    "Broad",
    "Combined",
    "Cumulants",
    "Dtcwt",
    "Dwt",
    "Feature",
    "FeatureTable",
    "Ica",
    "Illustration",
    "LastingPower",
    "Mfcc",
    "Modwt",
    "PastBaseline",
    "Raw",
    "RisingRhythm",
    "SpectralChange",
    "Spectrum",
    "Time",
    "check",
    "extract",
    "illustrate",
    "pools_channels",
]
