"""Corpora and recordings, read into labelled and preprocessed spans."""

from ictal.data.corpora.bids import Bids
from ictal.data.corpora.bonn import Bonn
from ictal.data.corpora.chbmit import Chbmit
from ictal.data.corpora.manifest import Manifest
from ictal.data.corpora.recordings import Recordings
from ictal.data.corpora.tuh import Tuh
from ictal.data.formats.opening import open_recording
from ictal.data.index.corpus import Corpus, Dataset
from ictal.data.index.span import Span
from ictal.data.samples.loading import load
from ictal.data.samples.signals import Data
from ictal.data.samples.summary import Summary, summarise
from ictal.data.signal.montage import available_channels
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.recording import Recording
from ictal.data.signal.sources import from_array, from_raw
from ictal.data.simulator.corpus import simulate
from ictal.data.simulator.demo import Demo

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
    "Recordings",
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
