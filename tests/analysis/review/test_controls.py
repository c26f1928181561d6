"""The page's buttons, menus, keys and address, used as a reviewer's hands use them."""

import re
from pathlib import Path

import numpy as np
import pytest

from ictal.analysis.review import items
from ictal.analysis.review.items import FALSE, MISSED, Contents, Item, Track
from ictal.analysis.review.table import CorrectedTable, listed
from ictal.cli.detect import write_page
from ictal.data import Span, open_recording
from ictal.learn.alarms import ScoreTimeCourse
from tests.analysis.review.pages import download, press, visit
from tests.app import write_edf
from tests.ward import ELECTRODES, SFREQ, ward_eeg

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def written(folder, monkeypatch):
    """Patient A has a missed seizure and two false alarms. B has three, of which two are shown."""
    monkeypatch.setattr(items, "MOST_ITEMS", 5)
    table, every = CorrectedTable({}, ""), []
    for patient, seizures, alarms in (("A", [20], [60, 100]), ("B", [], [70, 110, 150])):
        write_edf(path := folder / f"{patient}.edf", ward_eeg(0, 200), SFREQ, ELECTRODES)
        track = Track(
            patient,
            patient,
            lambda _, path=path: (open_recording(path), 0.0),
            course=ScoreTimeCourse(np.arange(200), np.zeros(200)),
            seizures=[(onset, onset + 10) for onset in seizures],
            alarms=[(onset, onset + 10) for onset in alarms],
            pieces=[(str(path), 0.0, 200.0)],
        )
        table.files |= listed(Span(path, "", patient), track.pieces, track.seizures)
        for kind, events in ((MISSED, track.seizures), (FALSE, track.alarms)):
            every += [Item(kind, track, start, stop, -start, "") for start, stop in events]
    write_page(Path("review.html"), Contents("key", "Run", "", [MISSED, FALSE], every), table)


def texts(page, selector):
    return page.evaluate(f"[...document.querySelectorAll('{selector}')].map((e) => e.textContent)")


def in_view(page):
    press(page)
    return page.text_content("h2"), page.text_content("#position")


def test_one_action_gives_one_verdict(tab):
    visit(tab)
    tab.dblclick("#verdicts [value=artefact]")
    press(tab, "Space", "Enter", "ArrowRight", "Space", "Enter")
    assert texts(tab, ".verdict") == ["artefact", "", "", "", ""]
    press(tab, "u", "u", "ArrowRight", "s", "Delete", "ArrowRight", "s")
    tab.click("#clear")
    assert texts(tab, ".verdict") == ["artefact", "unsure", "", "", ""]

    # A button that was reached with the keyboard does not follow the reviewer to the next item.
    tab.evaluate("document.querySelector('[value=seizure]').focus()")
    press(tab, "Space", "ArrowRight", "Space")
    assert texts(tab, ".verdict") == ["artefact", "unsure", "", "seizure", ""]


def test_an_item_that_was_not_seen_gets_no_verdict(page):
    visit(page)
    page.keyboard.down("s")
    page.click("#next")
    press(page)
    page.keyboard.down("s")  # it is still held, and repeats
    page.keyboard.up("s")
    # Both keys come before the next item is drawn.
    page.evaluate("""() => ['ArrowRight', 'a'].forEach((key) =>
        document.body.dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true})))""")
    assert in_view(page)[1] == "3 of 5"
    assert texts(page, ".verdict") == ["seizure", "", "", "", ""]


def test_reload_and_back_keep_the_filters_and_an_item_inside_them(tab):
    Path("other.html").write_text("<p>Elsewhere")
    visit(tab)
    tab.click("#kinds .false")
    tab.select_option("#patient", "B")
    press(tab)
    tab.select_option("#seconds", "30")
    tab.select_option("#filter", "lowpass 30")
    press(tab, "ArrowRight", "+")
    scale = tab.text_content(".scale-label")

    def state():
        return in_view(tab), texts(tab, "option:checked"), tab.text_content(".scale-label")

    expected = ("False alarm B", "2 of 2"), ["B", "As recorded", "30 s", "0.5 to 30 Hz"], scale
    tab.reload()
    assert state() == expected
    tab.goto(Path("other.html").absolute().as_uri())
    tab.go_back()
    assert state() == expected
    tab.go_back()
    tab.wait_for_selector("#patient:has(option:first-child:checked)")
    assert in_view(tab) == ("False alarm A", "1 of 4")
    tab.goto(Path("review.html").absolute().as_uri() + "#item=1&patient=2&seconds=x&gain=-1")
    tab.wait_for_selector("#patient:has(option:last-child:checked)")
    assert in_view(tab) == ("False alarm B", "1 of 2")


@pytest.mark.parametrize("closing", ["Escape", "Enter"])
def test_a_menu_gives_the_keys_back_even_if_nothing_was_changed(page, closing):
    visit(page)
    page.click("#patient")
    page.wait_for_selector("#patient:open")
    press(page, closing, "ArrowDown", "a")
    assert page.input_value("#patient") == ""
    assert texts(page, ".verdict") == ["", "artefact", "", "", ""]


def test_a_menu_can_be_used_with_the_keyboard_alone(page):
    visit(page)
    page.focus("#kinds .false")
    press(page, "Tab", "ArrowDown")
    assert page.input_value("#patient") == "A"


def test_counts_follow_the_patient(page):
    visit(page)
    for patient, counts, left_out in (
        ("", ["1", "4 of 5"], True),
        ("A", ["1", "2"], False),
        ("B", ["0", "2 of 3"], True),
    ):
        page.select_option("#patient", patient)
        assert [re.sub(r"^\D+", "", text) for text in texts(page, "#kinds button")] == counts
        assert page.is_visible("#left-out") == left_out


def test_the_gain_has_bounds(page):
    trouble = visit(page)
    for key, button in (("+", "#larger"), ("-", "#smaller")):
        for _ in range(26):
            page.keyboard.press(key)
        assert page.is_disabled(button)
        assert 0.1 <= float(page.text_content(".scale-label").removesuffix(" µV")) <= 10_000
    page.click("#fit")
    assert page.is_enabled("#larger") and page.is_enabled("#smaller") and not trouble


def test_each_download_has_a_name_of_its_own(page):
    visit(page)
    names = [download(page).name for _ in range(3)]
    assert names == sorted(set(names))
    assert re.fullmatch(r"reviewed_key_\d{4}-\d\d-\d\d_\d{6}\.csv", names[0])
