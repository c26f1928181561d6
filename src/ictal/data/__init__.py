"""Reading EEG: from files and their annotations to labelled, preprocessed signals.

`io` reads file formats, and `annotations` finds the seizures in annotations. `datasets` has a class
for each `dataset` option, which lists the labelled spans or the annotated recordings. `samples`
checks and caches them, `signal` selects channels and preprocesses, and `simulation` writes
simulated EEG.

Start with `samples.loading.load`, which goes through these steps in order.
"""

from ictal.data.datasets.base import Corpus, Dataset, Span
from ictal.data.datasets.bids import Bids
from ictal.data.datasets.bonn import Bonn
from ictal.data.datasets.chbmit import Chbmit
from ictal.data.datasets.manifest import Manifest
from ictal.data.datasets.recordings import Recordings
from ictal.data.datasets.seizure_corpus import SeizureCorpus
from ictal.data.datasets.siena import Siena
from ictal.data.datasets.tuh import Tuh
from ictal.data.io.opening import open_recording
from ictal.data.samples.loaded import Data
from ictal.data.samples.loading import load
from ictal.data.samples.summary import Summary, summarise
from ictal.data.signal.montage import available_channels
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.recording import Recording
from ictal.data.signal.sources import from_array, from_raw
from ictal.data.simulation.corpus import Demo, simulate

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
    "SeizureCorpus",
    "Siena",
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
