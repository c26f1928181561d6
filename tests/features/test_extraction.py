import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import ictal
from ictal.base.errors import IctalError
from ictal.features import Combined, Time, check, extract
from ictal.features import table as extraction

MEAN = Time(statistics=["mean"])
MAX = Time(statistics=["max"])


def dataset(lengths, key="key"):
    """Sample i is the constant i, in two channels."""
    reads = []

    def signals():
        for index, length in enumerate(lengths):
            reads.append(index)
            yield np.full((2, length), float(index))

    samples = pd.DataFrame({"sample": [f"s{i}" for i in range(len(lengths))], "n_times": lengths})
    tables = {"samples": samples, "clips": samples, "spans": samples, "recordings": []}
    channels = {"channels": ("C3", "C4"), "clip_channels": [("C3", "C4")] * len(lengths)}
    return SimpleNamespace(**tables, **channels, sfreq=100.0, key=key, signals=signals, reads=reads)


@dataclass
class Own:
    result: object
    columns: tuple = ("a",)

    def names(self, channels, sfreq, n_times):
        return self.columns

    def compute(self, signals, channels, sfreq):
        return self.result


def test_rows_keep_their_order_across_lengths_and_batches(cache, monkeypatch):
    monkeypatch.setattr(extraction, "_BATCH_VALUES", 500)
    lengths = [100] * 7 + [900, 130, 130, 100]
    table = extract(MEAN, dataset(lengths), cache)
    assert table.names == ["C3/mean", "C4/mean"]
    assert_array_equal(table.values, np.arange(11.0)[:, None] * [1, 1])
    data = dataset(lengths)
    sizes = [len(batch) for batch, _ in extraction._batches(data.signals(), data.clip_channels)]
    assert sizes == [3, 3, 1, 1, 2, 1]


def test_only_a_change_of_data_or_feature_repeats_the_work(cache):
    def reads(feature, key="key"):
        data = dataset([100, 100], key)
        check(feature, data)
        assert extract(feature, data, cache).names == feature.names(data.channels, 100, 100)
        return len(data.reads)

    assert [reads(MEAN), reads(MEAN), reads(MAX), reads(MEAN, "other")] == [2, 0, 2, 2]
    assert reads(Combined({"a": MEAN, "b": MAX})) == reads(Combined({"b": MAX, "a": MEAN})) == 2


def test_concat_needs_the_same_windows_in_every_span():
    feature = Time(statistics=["mean"], window=1, aggregate="concat")
    assert check(feature, dataset([200, 201])) == []
    with pytest.raises(IctalError, match=r"from 2 to 3 s.*aggregate=mean"):
        check(feature, dataset([200, 300]))


def test_a_table_too_large_for_memory_is_refused():
    feature = Time(statistics=["mean"], window=0.1, overlap=99, aggregate="concat")
    with pytest.raises(IctalError, match="GB"):
        check(feature, dataset([10_000] * 20_000))


def test_the_parts_of_a_combination_give_a_shared_note_once():
    part = Time(statistics=["mean"], window=1, overlap=0.5)
    assert len(check(Combined({"a": part, "b": part}), dataset([200]))) == 1


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        (Own([[1.0], [np.nan]]), "Own gave nan for a of sample s1"),
        (Own([1.0, 2.0]), r"shape \(2,\).*shape \(2, 1\)"),
        (Own([[1.0], [2.0, 3.0]]), "Own.compute"),
        (Own([[1j], [2j]]), "complex128"),
        (Own(None), "Own.compute"),
        (Own(None, ("a", "a")), "a 2 times"),
        (Own(None, ()), "a string per column"),
        (Own(None, None), "a string per column"),
        (Combined({"mine": Own([[1.0]]), "mean": MEAN}), r"Own.compute.*shape \(1, 1\)"),
        ({"window": 1}, "dict is not a feature"),
    ],
)
def test_a_faulty_feature_of_ones_own_is_explained(feature, message, cache):
    with pytest.raises(IctalError, match=message):
        extract(feature, dataset([100, 100]), cache)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_warm_run_imports_no_heavy_library(tmp_path):
    code = f"""
import sys, types, numpy as np, pandas as pd
from ictal.base.cache import Cache
from ictal.features import Modwt, check, extract
rows = pd.DataFrame(dict(n_times=[99]))
data = types.SimpleNamespace(samples=rows, clips=rows, spans=rows, recordings=[], channels=["EEG"],
                             clip_channels=[("EEG",)], sfreq=50, key="key",
                             signals=lambda: [np.ones((1, 99))])
feature = Modwt(statistics=["skew"])
check(feature, data), extract(feature, data, Cache({str(tmp_path)!r}))
print(sorted(sys.modules.keys() & ["numba", "pywt", "scipy.signal", "sklearn"]))
"""
    assert "numba" in run_python(code)
    assert run_python(code) == "[]"


@pytest.mark.parametrize("packaging", ["zip", "read-only"])
@pytest.mark.slow
def test_kernels_run_where_their_machine_code_cannot_be_kept(packaging, tmp_path):
    path = tmp_path / "code"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ictal.__file__).parent, path / "ictal", ignore=ignore)
    blocked = path / "ictal" / "features" / "__pycache__"
    blocked.touch()  # a file where a folder must go stops root as well
    if packaging == "zip":
        path = shutil.make_archive(tmp_path / "code", "zip", path)
    code = """
import numpy as np, ictal.features as features
print(features.__file__, features.Time(statistics=["mean"]).compute(np.ones((1, 1, 9)), "a", 1))
"""
    unwritable = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    output = run_python(code, PYTHONPATH=str(path), **unwritable)
    assert output.startswith(str(path))
    assert output.endswith("[[1.]]")
