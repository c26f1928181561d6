import shlex
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.base.text import shell_words


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.text()))
def test_a_posix_shell_gets_the_words_back(words):
    assert shlex.split(shell_words(*words)) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"dataset.root=C:\eeg\clips.csv", r"dataset.root=C:\eeg\clips.csv"),
        ("models:/ward@champion", "models:/ward@champion"),
        (r"C:\my EEG\a&b", r'"C:\my EEG\a&b"'),
        ("tags.data_digest = 'ab'", "\"tags.data_digest = 'ab'\""),
        ("window=0.5,1", '"window=0.5,1"'),
        ("@all", '"@all"'),
        ("", '""'),
        ("D:\\my EEG\\", '"D:\\my EEG\\\\"'),
        ("Ann's $(date)", "'Ann''s $(date)'"),
        ('a "b"', "'a \"b\"'"),
    ],
)
def test_windows_gets_its_own_quotes(monkeypatch, word, quoted):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        line = shell_words("ictal", word)
    assert line == f"ictal {quoted}"
