"""Features: each turns a span of EEG into a row of named numbers."""

from ictal.features.baselines.past import PastBaseline
from ictal.features.baselines.recording import Baseline
from ictal.features.broad.feature import Broad
from ictal.features.detectors.lasting_power import LastingPower
from ictal.features.detectors.rising_rhythm import RisingRhythm
from ictal.features.extraction.table import FeatureTable, check, extract
from ictal.features.interface.combined import Combined
from ictal.features.interface.illustration import Illustration, illustrate
from ictal.features.interface.protocol import Feature, pools_channels
from ictal.features.interface.raw import Raw
from ictal.features.papers.cumulants import Cumulants
from ictal.features.papers.ica import Ica
from ictal.features.papers.mfcc import Mfcc
from ictal.features.statistics.spectrum import Spectrum
from ictal.features.statistics.summary import Time
from ictal.features.wavelets.subbands import Dtcwt, Dwt, Modwt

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
    "PastBaseline",
    "Raw",
    "RisingRhythm",
    "Spectrum",
    "Time",
    "check",
    "extract",
    "illustrate",
    "pools_channels",
]
