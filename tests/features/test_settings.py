from dataclasses import fields

import pytest

from ictal.base.errors import IctalError
from ictal.features import Combined, Cumulants, Dtcwt, Dwt, Ica, Mfcc, Modwt, Spectrum, Time


def build(kind, **settings):
    if kind in (Time, Spectrum, Dwt, Modwt, Dtcwt):
        settings = {"statistics": ["skew"], **settings}
    return kind(**settings)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (Modwt, {"overlap": 100}, "overlap=100.*per cent"),
        (Modwt, {"window": 5}, "window=5 is longer than a span of 4 s"),
        (Modwt, {"window": 1e308}, "is longer than a span"),
        (Modwt, {"window": 0.01}, "window=0.01 has 2 samples"),
        (Modwt, {"level": 10}, "level=10 is too deep.*level=9 or less"),
        (Modwt, {"level": 0}, "level=0"),
        (Modwt, {"level": 2.5}, "whole number"),
        (Dwt, {"level": 7, "window": 0.5}, "level=6 or less"),
        (Modwt, {"wavelet": "bior2.2"}, "not orthogonal"),
        (Modwt, {"wavelet": "dB4"}, "Did you mean db4"),
        (Modwt, {"wavelet": "zzz"}, r"^.{,120}$"),
        (Modwt, {"aggregate": "medain"}, "Did you mean median"),
        (Dtcwt, {"statistics": ["shanon"]}, "Did you mean shannon"),
        (Dtcwt, {"statistics": "sure"}, r"feature.statistics=\[sure\]"),
        (Dtcwt, {"statistics": []}, "one or more"),
        (Dtcwt, {"statistics": ["sure", "sure"]}, "twice"),
        (Dtcwt, {"statistics": ["correntropy"], "lag": 16}, "feature.lag=16"),
        (Spectrum, {"statistics": ["teager"]}, "teager is not known"),
        (Mfcc, {"nominal_sfreq": None}, "8 samples at 250 Hz, too few"),
        (Mfcc, {"frame": 240}, "feature.frame=240"),
        (Mfcc, {"coefficients": 27}, "feature.filters=26"),
        (Cumulants, {"window": 0.05}, "feature.max_lag=20 needs 21"),
        (Cumulants, {"record": 20}, "feature.record=20"),
        (Ica, {"window": 0.05}, "feature.components=8 needs 16"),
        (Combined, {"parts": {}}, r"hjorth\+mfcc"),
        (Combined, {"parts": {"mine": 3}}, "feature.parts.mine"),
    ],
)
def test_a_mistake_is_named_before_any_work(kind, settings, message):
    with pytest.raises(IctalError, match=message):
        build(kind, **settings).names(["EEG"], 250, 1000)


@pytest.mark.parametrize("kind", [Time, Spectrum, Dwt, Modwt, Dtcwt, Mfcc, Cumulants, Ica])
def test_every_setting_refuses_nonsense_by_name(kind):
    for field in fields(kind):
        for value in ("abc", -1, float("nan"), [[1]], {"a": 1}):
            with pytest.raises(IctalError, match=field.name):
                build(kind, **{field.name: value})


@pytest.mark.parametrize(
    ("kind", "settings", "note"),
    [
        (Modwt, {"window": 1, "overlap": 0.5}, "For 50%, use overlap=50."),
        (Cumulants, {"record_overlap": 0.25}, "feature.record_overlap=25"),
        (Cumulants, {"window": 1}, "one shorter record"),
        (Mfcc, {"window": 0.5}, "one shorter frame"),
        (Dwt, {"threshold": 1}, "feature.threshold has no effect"),
        (Dwt, {"level": 2, "details": 3}, "all the detail bands"),
        (Dtcwt, {"window": 0.5}, "has 2 coefficients"),
    ],
)
def test_a_doubtful_setting_gets_a_note(kind, settings, note):
    assert build(kind).notes(250, 1000) == []
    (found,) = build(kind, **settings).notes(250, 1000)
    assert note in found
