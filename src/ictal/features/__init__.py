"""Features: each turns a span of EEG into a row of named numbers."""

from ictal.features.baseline import Baseline
from ictal.features.broad.feature import Broad
from ictal.features.combined import Combined
from ictal.features.cumulants import Cumulants
from ictal.features.extraction import FeatureTable, check, extract
from ictal.features.ica import Ica
from ictal.features.illustration import Illustration, illustrate
from ictal.features.lasting_power import LastingPower
from ictal.features.mfcc import Mfcc
from ictal.features.protocol import Feature, pools_channels
from ictal.features.spectrum import Spectrum
from ictal.features.subbands import Dtcwt, Dwt, Modwt
from ictal.features.summary import Time

__all__ = [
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
    "Spectrum",
    "Time",
    "check",
    "extract",
    "illustrate",
    "pools_channels",
]
