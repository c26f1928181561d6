"""What is drawn, measured on the screen against the page's own labels."""

import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ictal.analysis.review.excerpts import pack
from ictal.data.signal.channels import TEN_TWENTY
from tests.analysis.review.pages import data_of, download, page_of_alarms, press, visit
from tests.app import write_edf
from tests.ward import ward_eeg

pytestmark = pytest.mark.slow

NINETEEN = [name for name in TEN_TWENTY if not name.startswith("A")]
ON_SCREEN = """() => {
  const all = (query) => [...document.querySelectorAll(`#eeg ${query}`)];
  const box = (node) => node.getBoundingClientRect().toJSON();
  const points = (path) => {
    const {a, d, e, f} = path.getScreenCTM(), pairs = path.getAttribute("d").split(/[ML]/);
    return pairs.slice(1).map((pair) => pair.split(",")).map(([x, y]) => [a * x + e, d * y + f]);
  };
  const texts = (query) => all(query).map((node) => [node.textContent, box(node)]);
  return JSON.stringify({labels: texts(".label"), ticks: texts(".tick"),
    scale: texts(".scale-label")[0][0], bar: all(".scale")[0].getBBox().height,
    traces: all(".trace").map(points), grid: all(".second").map((node) => box(node).x)});
}"""


def read_off(page):
    """By label, the seconds and the microvolts of the trace beside it. Negative is up."""
    seen = json.loads(page.evaluate(ON_SCREEN))
    xs = [box["x"] + box["width"] / 2 for _, box in seen["ticks"]]
    to_seconds = np.poly1d(np.polyfit(xs, [pd.Timedelta(t).seconds for t, _ in seen["ticks"]], 1))
    assert np.diff(to_seconds(seen["grid"])) == pytest.approx(1, abs=0.01)
    per_pixel = float(seen["scale"].removesuffix(" µV")) / seen["bar"]
    levels = {name: box["y"] + box["height"] / 2 for name, box in seen["labels"]}
    traces = {}
    for x, y in (np.transpose(points) for points in seen["traces"]):
        name = min(levels, key=lambda name: abs(levels[name] - np.median(y)))
        traces[name] = to_seconds(x), (y - np.median(y)) * per_pixel
    assert list(traces) == list(levels)
    return traces


def peaks_of(page):
    """The time and the size of each trace's highest peak, if it has one."""
    peaks = {
        name: (t[abs(v).argmax()], v[abs(v).argmax()]) for name, (t, v) in read_off(page).items()
    }
    return {name: peak for name, peak in peaks.items() if abs(peak[1]) > 40}


def spike(size):
    return pytest.approx(103.25, abs=0.015), pytest.approx(size, rel=0.05)


def test_a_spike_is_drawn_at_its_time_in_its_channel_and_at_its_size(folder, page):
    rng, times = np.random.default_rng(0), np.arange(200 * 500) / 500
    names = list(rng.permutation(NINETEEN))
    eeg = rng.normal(0, 1, (19, len(times))) + rng.uniform(-900, 900, (19, 1))
    eeg[names.index("T4")] -= 200 * np.exp(-0.5 * ((times - 103.25) / 0.012) ** 2)
    eeg[names.index("FZ")] += 30 * np.sin(2 * np.pi * 50 * times)
    write_edf("spike.edf", eeg, 500, [f"EEG {name}-REF" for name in names])
    page_of_alarms("spike.edf", [(100, 120, 0.9)], unusable=[(96, 98)])
    trouble = visit(page)
    assert list(read_off(page))[:6] == ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fp2-F8", "F8-T4"]
    assert peaks_of(page) == {"F8-T4": spike(200), "T4-T6": spike(-200)}

    page.select_option("#montage", "Average reference")
    assert peaks_of(page) == {"T4": spike(-200 * 18 / 19)}
    page.select_option("#montage", "As recorded")
    before = read_off(page)["T4"][0][0], page.text_content(".scale-label")
    press(page, *"-" * 8, "Shift+ArrowRight", "Shift+ArrowRight")
    assert read_off(page)["T4"][0][0] == pytest.approx(before[0] + 2, abs=0.02)
    assert page.text_content(".scale-label") != before[1]
    assert peaks_of(page) == {"T4": spike(-200)}

    assert read_off(page)["Fz"][1].std() > 15
    page.select_option("#filter", "notch 50")
    assert read_off(page)["Fz"][1].std() < 3
    assert peaks_of(page) == {"T4": spike(-200)}

    press(page, "Home")
    grid = json.loads(page.evaluate(ON_SCREEN))["grid"]  # from 95 s on
    for band, (first, last) in {"unusable.shade": (1, 3), "alarms": (5, 15)}.items():
        box = page.locator(f"#eeg rect.{band}").bounding_box()
        assert [box["x"], box["x"] + box["width"]] == pytest.approx(
            [grid[first], grid[last]], abs=1
        )
    assert not trouble


@pytest.mark.parametrize("size", [1e-6, 1, 1e5])
def test_packing_rounds_by_less_than_can_be_seen(size):
    values = ward_eeg(0, 5) * size
    values[1], values[2, 100] = 0, 1e6 * size
    raw = zlib.decompress(base64.b64decode(pack(values)))
    low, high = np.frombuffer(raw, np.uint8, offset=16).reshape(2, 4, -1).astype(int)
    folded = low + 256 * high
    changes = np.where(folded % 2, -(folded + 1) // 2, folded // 2)
    again = changes.cumsum(1) * np.frombuffer(raw, "<f4", 4)[:, None]
    assert np.all(abs(again - values).max(1) <= 0.11 * values.std(1))


def test_two_hundred_items_of_nineteen_channels_fit_in_20_mb(folder, page):
    write_edf("long.edf", ward_eeg(0, 2300, channels=19, sfreq=256), 256, NINETEEN)
    page_of_alarms("long.edf", [(40 + 10 * n, 45 + 10 * n, 0.6 + n / 1000) for n in range(220)])
    assert 15e6 < Path("review.html").stat().st_size < 20e6
    assert [item["start"] for item in data_of()["items"]] == list(range(2230, 230, -10))
    visit(page)
    assert "20 left out" in page.text_content("nav")
    seconds, _ = read_off(page)["Cz-Pz"]
    assert np.diff(seconds).max() < 0.05 and np.ptp(seconds) > 14.9
    # The alarms that are not on the page have had no verdict either.
    assert list(pd.read_csv(download(page))["label"]) == ["possible seizure"] * 220
