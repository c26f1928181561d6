import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, Span, Tuh, load, simulate
from ictal.data.datasets.base import Index
from ictal.data.samples import sealing


def sealed(seal, labels_of):
    spans = [Span(f"{p}_{c}.edf", c, p) for p, labels in labels_of.items() for c in labels]
    return set(sealing.choose(sealing.checked(seal), [Index("task", spans)]))


@pytest.mark.parametrize(("share", "count"), [(0.3, 3), (0.25, 3), (0.01, 1), (0.99, 9)])
def test_a_share_is_rounded_to_whole_patients(share, count):
    assert len(sealed(share, {f"P{i}": "ab" for i in range(10)})) == count


def test_the_set_follows_from_the_ids_alone():
    ids = [f"P{i}" for i in range(20)]
    chosen = sealed(0.3, dict.fromkeys(ids, "ab"))
    assert chosen == sealed(0.3, dict.fromkeys(ids[::-1], "xyz"))
    assert sealed(0.1, dict.fromkeys(ids, "ab")) < chosen


@pytest.mark.parametrize("seed", range(30))
def test_every_class_stays_on_both_sides_where_it_can(seed):
    rng = np.random.default_rng(seed)
    labels_of = {f"P{rng.integers(10**6)}": label for label in "aaaaaabbccd"}
    chosen = sealed(0.3, labels_of)
    assert sorted(labels_of[patient] for patient in chosen) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("seal", "advice"),
    [
        (30, "between 0 and 1"),
        ([], "list of patients"),
        (["PN1"], "Did you mean PN01"),
        ([7], "Quote an id"),
        (["PN01", "007"], "every patient"),
    ],
)
def test_a_mistake_is_named(seal, advice):
    with pytest.raises(IctalError, match=advice):
        sealed(seal, {"PN01": "ab", "007": "ab"})


def test_it_needs_patients():
    with pytest.raises(IctalError, match="Give each sample its patient"):
        sealed(0.3, {"": "ab"})


def test_sealed_seizures_do_not_shape_the_background_of_others(tmp_path, cache):
    root = simulate(tmp_path / "corpus", patients=4, recordings=1, duration=70)
    with_them = load(Tuh(root=root, task="type4", gap=2), Preprocess(), cache, seal=["simaaaab"])
    for file in list(root.rglob("simaaaab_*")):
        file.unlink()
    assert with_them.digest == load(Tuh(root=root, task="type4", gap=2), Preprocess(), cache).digest
