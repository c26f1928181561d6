import math
import random

import pytest

from ictal.base.errors import IctalError
from ictal.data import Bids, Recordings
from ictal.data.annotations.marks import Mark
from ictal.data.annotations.seizures import EventReader
from ictal.data.annotations.vocabulary import Meaning, Vocabulary
from tests.data.making import index_of, says, times_of, write_noise, write_table

PAIRS = [
    ("Sz start", "Sz end"),
    ("SEIZURE ONSET", "seizure offset"),
    ("sz_onset", "sz_offset"),
    ("SeizureOnset", "SeizureEnd"),
    ("Start of seizure", "End of seizure"),
    ("Seizure #2 begins", "Seizure #2 ends"),
    ("SZ1 on", "SZ1 off"),
    ("Seizure", "Seizure: stop"),
    ("ictal onset", "sz end"),
    ("StartSeizure", "EndSeizure"),
    ("SzOn", "SzOff"),
    ("Comment/Sz start", "Comment/Sz end"),
    ("Sz start@@Fp1", "Sz end@@F7"),
    ("Sz start 10:02:11", "Sz end 10:03:40"),
]


def sort(*events, words=None):
    return EventReader(Vocabulary(words)).sort([Mark(a, a + n, text) for a, n, text in events])


@pytest.mark.parametrize(
    ("meaning", "texts"),
    [
        (Meaning.SEIZURE, ["sz", "SZ_foc_f2b", "Seizure", "seizure 3", "seizure/1", "ICTAL"]),
        (Meaning.UNSURE, ["Seizure?", "possible sz", "focal seizure", "EEG onset", "GTCS", "aura"]),
        (Meaning.AVOIDED, ["impd", "Artefact", "BAD_move", "post-ictal", "preictal"]),
        (Meaning.BACKGROUND, ["bckg", "Inter-ictal", "no seizure", "seizure-free", "non_seizure"]),
        (Meaning.UNKNOWN, ["Eyes closed", "Recording starts", "Lights off", "HV end", "7"]),
    ],
)
def test_what_a_text_means(meaning, texts):
    assert {text: Vocabulary().meaning(text) for text in texts} == dict.fromkeys(texts, meaning)


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_forms_in_any_order_gives_the_seizures_back(seed):
    chance = random.Random(seed)
    edges = sorted(chance.sample(range(0, 5000, 5), 12))
    seizures, events = list(zip(edges[::2], edges[1::2], strict=True)), []
    for start, stop in seizures:
        (first, last), token = chance.choice(PAIRS), chance.choice([0, 0.004, 1])
        as_pair = [(start, token, first), (stop, token, last)]
        events += chance.choice([as_pair, as_pair * 2, [(start, stop - start, "Seizure")]])
        events += [(start + 1, 0, "seizure spreads"), (chance.randrange(5000), 0, "Video off")]
    chance.shuffle(events)
    marks = sort(*events)
    assert (times_of(marks.seizures), marks.others, marks.unsure) == (seizures, [], [])


def test_one_seizure_may_start_as_another_ends_or_before_the_recording():
    marks = sort((-5, 0, "sz start"), (9, 0, "sz start"), (9, 0, "sz end"), (20, 0, "sz end"))
    assert times_of(marks.seizures) == [(0, 9), (9, 20)]


def test_the_users_words_replace_the_usual_ones_which_become_unsure():
    events = [(10, 0, "Crise début"), (30, 0, "CRISE fin"), (50, 5, "crise 2"), (200, 9, "sz")]
    marks = sort(*events, (300, 5, "crise ?"), (400, 5, "petite crise"), words=["crise"])
    assert times_of(marks.seizures) == [(10, 30), (50, 55)]
    assert times_of(marks.unsure) == [(200, 209), (300, 305), (400, 405)]
    assert times_of(sort((1, 5, "1"), (9, 5, "2"), words=["2"]).seizures) == [(9, 14)]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([(10, 0, "sz start")], "'sz start' at 10 s has no end"),
        ([(10, 0, "sz start"), (70, 0, "sz start"), (90, 0, "sz end")], "at 10 s has no end"),
        ([(10, 5, "sz"), (90, 0, "sz end")], "'sz end' at 90 s has no start"),
        ([(10, 0, "sz1 start"), (600, 0, "sz2 end")], "'sz1 start' at 10 s has no end"),
        ([(10, 1, "sz_onset"), (600, 9, "sz")], "'sz_onset' at 10 s has no end"),
        ([(10, 0, "seizure")], "has no duration"),
        ([(10, 0.004, "Comment/Seizure")], "has no duration"),
        ([(10, -3, "seizure")], "negative duration"),
        ([(math.nan, 3, "seizure")], "has no onset"),
    ],
)
def test_an_incomplete_seizure_is_named(events, message):
    with pytest.raises(IctalError, match=message):
        sort(*events)


@pytest.mark.parametrize(
    ("events", "unsure"),
    [
        ([(10, 0, "possible seizure start"), (400, 0, "possible seizure end")], [(10, 400)]),
        ([(10, 0, "seizure?")], [(10, 130)]),
        ([(10, 1, "seizure?")], [(10, 130)]),
        ([(10, 0, "EEG start"), (50, 0, "EEG onset"), (400, 0, "EEG end")], [(50, 400)]),
        (
            [(9, 0, "aura on"), (20, 0, "tonic on"), (30, 0, "tonic off"), (500, 0, "aura off")],
            [(9, 500), (20, 30)],
        ),
        ([(300, 0, "clinical offset")], [(180, 300)]),
        ([(10, 0, "aura"), (25, 9, "sz")], [(10, 25)]),
        ([(math.nan, 0, "seizure?")], [(0, math.inf)]),
    ],
)
def test_a_possible_seizure_covers_the_time_that_it_may_last(events, unsure):
    assert times_of(sort(*events).unsure) == unsure


def test_events_and_annotations_are_read_alike(tmp_path):
    notes = [(5, 3, "Artifact"), (20, 0, "Sz start"), (30, 0, "Sz end"), (25, 30, "seizure?")]
    file = write_noise(tmp_path / "sub-1/eeg/sub-1_eeg.edf", notes=notes)
    write_table(file.with_name("sub-1_events.tsv"), "onset duration trial_type", notes)
    table = write_table(tmp_path / "files.csv", "path", [[file]])
    for corpus, root in ((Bids, tmp_path), (Recordings, table)):
        index = index_of(corpus(root, task="continuous"))
        (found,) = index.annotated.values()
        marks = [times_of(each) for each in (found.seizures, found.others, found.unsure)]
        assert marks == [[(20, 30)], [(5, 8)], [(30, 55)]]
        assert says(index.notes, "seizure? (1)", "neither")
        spans = index_of(corpus(root, gap=0, per_seizure=99, duration=1)).spans
        assert not any(20 <= span.start < 55 for span in spans if span.label == "background")


@pytest.mark.parametrize(
    ("events", "seizures", "unsure"),
    [
        ([(98, 0, "seizure onset")], [], [(98, 100)]),
        ([(135, 0, "seizure offset")], [], [(130, 135)]),
        ([(135, 0, "sz start")], [], [(130, 255)]),
        ([(300, 0, "seizure #2")], [], [(300, 420)]),
        ([(300, 1, "sz"), (500, 0, "sz end")], [(300, 301)], [(301, 500)]),
        (
            [(98, 0, "sz onset"), (500, 30, "sz"), (535, 0, "sz offset")],
            [(500, 530)],
            [(98, 100), (530, 535)],
        ),
    ],
)
def test_a_lone_marker_puts_the_time_beside_a_seizure_in_doubt(events, seizures, unsure):
    reader = EventReader(Vocabulary())
    marks = reader.sort([Mark(a, a + n, text) for a, n, text in [(100, 30, "seizure"), *events]])
    assert (times_of(marks.seizures), times_of(marks.unsure)) == ([(100, 130), *seizures], unsure)
    assert says(reader.notes(), events[-1][2], "neither seizure nor background")


def test_a_start_that_the_user_names_keeps_its_length_unless_ends_are_named_too():
    marks = sort((100, 1, "seizure onset"), words=["seizure onset"])
    assert (times_of(marks.seizures), times_of(marks.unsure)) == ([(100, 101)], [(100, 220)])
    with pytest.raises(IctalError, match="has no end"):
        sort((100, 1, "seizure onset"), words=["seizure onset", "seizure offset"])


@pytest.mark.parametrize(
    ("word", "start", "end"),
    [
        ("crise", "CriseStart", "CriseEnd"),
        ("crise", "Début de la crise", "Fin de la crise"),
        ("absence", "Début de l'absence", "Fin d'absence"),
        ("anfall", "Anfallsbeginn", "Anfallsende"),
        ("seizure", "Comment/Seizure", "Comment/Seizure end"),
    ],
)
def test_the_users_word_makes_markers_too(word, start, end):
    assert times_of(sort((10, 0, start), (40, 0, end), words=[word]).seizures) == [(10, 40)]


def test_pairs_of_other_numbers_or_subjects_may_overlap():
    texts = ["sz1 start", "sz2 start", "sz1 end", "sz2 end"]
    texts += ["artifact start", "postictal start", "postictal end", "artifact end"]
    marks = sort(*((100 * i, 0, text) for i, text in enumerate(texts)))
    assert times_of(marks.seizures) == [(0, 200), (100, 300)]
    assert times_of(marks.others) == [(400, 700), (500, 600)]
