"""The features of recordings that are cut by time: each piece's, as if nothing came after it."""

from dataclasses import replace

import numpy as np

from ictal.cache import Cache
from ictal.data.samples.pieces import CutData, filter_margin, uncut
from ictal.features.baselines.recording import Baseline
from ictal.features.extraction import sliding
from ictal.features.extraction.table import FeatureTable, extract
from ictal.features.interface.protocol import Feature, gives_signals


def extract_pieces(
    feature: Feature, data: CutData, cache: Cache, baseline: Baseline | None, run: sliding.Runner
) -> FeatureTable:
    """A baseline gets the earlier EEG that it needs. Neither it nor a filter reads past a cut."""
    margin = filter_margin(data)
    # A live baseline never looks ahead, and may remember any time. Signals are read span by span.
    if (baseline and baseline.is_live) or gives_signals(feature):
        read, sources = uncut(data), [piece.whole for piece in data.pieces]
    else:
        past = baseline.window if baseline else 0
        sources = [piece.with_past(past, margin) for piece in data.pieces]
        read = replace(data, recordings=sources)
    table = extract(feature, read, cache, baseline, run)
    sizes = [len(each.starts) for each in read.recordings]
    firsts = dict(zip(map(id, read.recordings), np.cumsum(sizes) - sizes, strict=True))
    rows = [
        firsts[id(source)] + piece.rows_in(source, margin)
        for piece, source in zip(data.pieces, sources, strict=True)
    ]
    return FeatureTable(table.values[np.concatenate(rows)], table.names)
