"""Corpora and recordings, read into labelled and preprocessed spans."""

from ictal.data.bids import Bids
from ictal.data.bonn import Bonn
from ictal.data.chbmit import Chbmit
from ictal.data.corpus import Corpus, Dataset, Span
from ictal.data.demo import Demo
from ictal.data.formats import open_recording
from ictal.data.loading import load
from ictal.data.manifest import Manifest
from ictal.data.montage import available_channels
from ictal.data.preprocess import Preprocess
from ictal.data.recording import Recording, from_array, from_raw
from ictal.data.signals import Data
from ictal.data.simulator import simulate
from ictal.data.summary import Summary, summarise
from ictal.data.tuh import Tuh

__all__ = [
    "Bids",
    "Bonn",
    "Chbmit",
    "Corpus",
    "Data",
    "Dataset",
    "Demo",
    "Manifest",
    "Preprocess",
    "Recording",
    "Span",
    "Summary",
    "Tuh",
    "available_channels",
    "from_array",
    "from_raw",
    "load",
    "open_recording",
    "simulate",
    "summarise",
]
