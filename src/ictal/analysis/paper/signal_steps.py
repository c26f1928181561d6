"""The methods' paragraphs on preprocessing, features and baselines."""

from collections.abc import Callable
from functools import partial

from ictal.analysis.paper.parts import Part, Stored, shown
from ictal.analysis.paper.prose import Text, cited, listed
from ictal.base.errors import counted

_STATISTICS = {
    "min": "minimum",
    "max": "maximum",
    "std": "standard deviation",
    "rms": "root mean square",
    "skew": "skewness",
    "kurt": "kurtosis",
    "zero_crossings": "number of zero crossings",
    "activity": "Hjorth activity",
    "mobility": "Hjorth mobility",
    "complexity": "Hjorth complexity",
    "threshold": "threshold entropy",
    "sure": "SURE entropy",
    "shannon": "Shannon entropy",
    "correntropy": "centred correntropy",
    "teager": "logarithm of the mean Teager-Kaiser energy",
    "log_energy": "log-energy entropy",
}


def preprocessing(stored: Stored) -> Text:
    describe = partial(_preprocess, sfreq=stored.result.data["sfreq"])
    return stored.part("preprocess").described({"Preprocess": describe}, "preprocessing")


def _preprocess(part: Part, sfreq: float) -> Text:
    text: Text = []
    if reference := part.tell("reference"):
        reference = "the common average" if reference == "average" else reference
        text.append(f"The signals were re-referenced to {reference}.")
    low, high, order, notch = map(part.tell, ("highpass", "lowpass", "order", "notch"))
    if low or high:
        band = f"band-pass filtered from {shown(low)} to {shown(high)}"
        if not (low and high):
            band = f"{'high' if low else 'low'}-pass filtered at {shown(low or high)}"
        text.append(
            f"The signals were {band} Hz, with a Butterworth filter of order {order} that ran "
            "forwards and backwards."
        )
    if notch:
        text.append(f"A zero-phase notch filter removed {shown(notch)} Hz.")
    if not (low or high or notch):
        text.append("No high-pass, low-pass or notch filter was applied at this step.")
    if part.tell("sfreq") is None:
        return [*text, f"The signals kept their sampling rate of {sfreq:g} Hz."]
    return [
        *text,
        f"The sampling rate was {sfreq:g} Hz; any recording with another rate was resampled.",
    ]


def features(stored: Stored) -> Text:
    feature, baseline = stored.part("feature"), stored.part("baseline")
    text = _feature(feature)
    if baseline:
        text += baseline.described(_BASELINES, "baseline")
    if feature.kind != "Raw" and (count := stored.result.run.metrics.get("n_features")):
        text.append(f"This gave {counted(int(count), 'feature')} for each sample.")
    return text


def _feature(part: Part) -> Text:
    return part.described(_FEATURES, "feature")


def _combined(part: Part) -> Text:
    inner = [Part("feature", name, own, part.citations) for name, own in part.tell("parts").items()]
    text: Text = [f"{len(inner)} sets of features were joined."]
    for number, each in enumerate(inner, 1):
        text += [f"({number})", *_feature(each)]
    return text


def _windows(part: Part) -> Text:
    window, overlap, aggregate = map(part.tell, ("window", "overlap", "aggregate"))
    if window is None:
        return ["Each sample was taken as one window."]
    overlapping = f"overlapped by {shown(overlap)} %" if overlap else "did not overlap"
    pooled = f"the {aggregate} over a sample's windows was taken"
    if aggregate == "concat":
        pooled = "the values of a sample's windows were concatenated"
    return [f"Windows lasted {shown(window)} s and {overlapping}, and {pooled}."]


def _statistics(part: Part, of: str) -> Text:
    names = part.tell("statistics", [])
    threshold, lag, bandwidth = map(part.tell, ("threshold", "lag", "bandwidth"))
    words = listed(_STATISTICS.get(name, name) for name in names)
    text = cited(
        f"The features were the {words} of {of}.",
        *["hjorth1970"] * bool({"activity", "mobility", "complexity"} & set(names)),
        *["saminu2023"] * bool({"sure", "threshold", "correntropy", "teager"} & set(names)),
    )
    if {"sure", "threshold"} & set(names) and threshold is not None:
        text.append(f"The entropy's threshold was {shown(threshold)} µV.")
    if "correntropy" in names and lag is not None:
        text.append(
            f"Correntropy had a lag of {lag}, and a Gaussian kernel whose width was "
            f"{shown(bandwidth)} times the standard deviation."
        )
    return [*text, *_windows(part), *["Each window had a Hann taper."] * bool(part.tell("taper"))]


def _wavelets(part: Part, transform: str, *keys: str, of: str = "") -> Text:
    level, details = part.tell("level"), part.tell("details")
    first = 1 if details is None else level - details + 1
    bands = [f"D{number}" for number in range(max(first, 1), level + 1)]
    bands += [f"A{level}"] * bool(part.tell("approximation"))
    transform = transform.format(wavelet=part.tell("wavelet"))
    return [
        *cited(
            f"Each channel was decomposed into {counted(level, 'level')} by {transform}.", *keys
        ),
        *_statistics(
            part, f"{of}{'each of the bands' if bands[1:] else 'the band'} {listed(bands)}"
        ),
    ]


def _mfcc(part: Part) -> Text:
    frame, hop, rate = map(part.tell, ("frame", "hop", "nominal_sfreq"))
    frames = f"frames of {shown(frame)} s, {shown(hop)} s apart"
    if rate:
        frames = (
            f"frames of {round(frame * rate)} points, {round(hop * rate)} points apart, with the "
            f"mel scale set as if the sampling rate were {shown(rate)} Hz"
        )
    words = (
        f"The features were {part.tell('coefficients')} mel-frequency cepstral coefficients of "
        f"each channel, from {part.tell('filters')} filters, averaged over {frames}."
    )
    return [*cited(words, "saputro2019"), *_windows(part)]


def _ica(part: Part) -> Text:
    words = f"FastICA found up to {part.tell('components')} independent components"
    return [
        *cited(words, "hyvarinen2000"),
        "of the channels, or of delayed copies of a single channel.",
        *cited(
            "The feature was the mean of the component with the highest kurtosis, weighted by its "
            "own magnitude.",
            "saputro2019",
        ),
        *_windows(part),
    ]


def _cumulants(part: Part) -> Text:
    words = (
        f"The features were each channel's third-order cumulants up to a lag of "
        f"{part.tell('max_lag')} points, averaged over segments of {part.tell('record')} points "
        f"that overlapped by {shown(part.tell('record_overlap'))} %."
    )
    return [*cited(words, "deepthi2021"), *_windows(part)]


_DESIGNED_ON = "These features were designed on {}, so scores on those data are optimistic."


def _broad(part: Part) -> Text:
    return [
        "For the features, the signal was resampled to 128 Hz and limited to 0.5 to 44 Hz, and "
        "electrodes of the 10-20 system were combined into the longitudinal bipolar chains. The "
        "features were the log amplitude, left-right asymmetry, rhythmicity, synchrony and time "
        "course of eight frequency bands, the shape of the spectrum, and measures of the waveform, "
        "all pooled over the channels.",
        _DESIGNED_ON.format("the Bonn segments and clips of the Siena database"),
        *_windows(part),
    ]


_BAND_POWER = (
    "Electrodes of the 10-20 system were combined into bipolar chains. In each channel, the power "
    "at 2-4, 4-8 and 13-25 Hz was taken as its lower quartile over the seconds of a sample, less "
    "what slow drift and high-frequency noise accounted for."
)
_RISING = (
    f"{_BAND_POWER} The features were each band's rise, which levelled off at high values, and the "
    "strength of a slow rhythm, each pooled over the channels as its 80th percentile."
)


def _band_power(words: str) -> Callable[[Part], Text]:
    return lambda _: [words, _DESIGNED_ON.format("excerpts of the CHB-MIT and Siena databases")]


_FEATURES: dict[str, Callable[[Part], Text]] = {
    "Combined": _combined,
    "Time": partial(_statistics, of="each channel's signal"),
    "Spectrum": partial(_statistics, of="each channel's distribution of power over frequency"),
    "Modwt": lambda part: _wavelets(
        part, "the maximal overlap discrete wavelet transform ({wavelet}, periodic boundary)"
    ),
    "Dwt": lambda part: _wavelets(
        part, "the discrete wavelet transform ({wavelet}, symmetric extension)"
    ),
    "Dtcwt": lambda part: _wavelets(
        part, "the dual-tree complex wavelet transform", "kingsbury2001", of="the magnitudes in "
    ),
    "Mfcc": _mfcc,
    "Ica": _ica,
    "Cumulants": _cumulants,
    "Broad": _broad,
    "LastingPower": _band_power(
        f"{_BAND_POWER} The features were the median and the 80th percentile over the channels."
    ),
    "RisingRhythm": _band_power(_RISING),
    "SpectralChange": _band_power(
        f"{_RISING} A further feature was how far the shape of the spectrum had changed: the range "
        "of the bands' changes in log amplitude."
    ),
    "Raw": lambda _: ["No features were computed: the classifier received the signal itself."],
}


def _baseline(part: Part, place: str, *more: str) -> Text:
    return [
        "Each measure was taken relative to its usual level in the same recording, without use of "
        f"the labels. That level was percentile {shown(part.tell('percentile'))} of the "
        f"{shown(part.tell('window'))} s {place}.",
        *more,
    ]


_PAST = "that ended 30 s earlier, without stretches that lay far above the rest"
_BASELINES: dict[str, Callable[[Part], Text]] = {
    "Baseline": lambda part: _baseline(
        part,
        "around a sample (for clips, of all the recording's clips)",
        "It thus used later EEG, which a live alarm could not.",
    ),
    "PastBaseline": lambda part: _baseline(part, _PAST),
    "AdaptiveBaseline": lambda part: _baseline(
        part, _PAST, "The level followed a lasting fall of the gain in all bands."
    ),
}
