"""Computes the tables and the warnings about confounds that `ictal inspect` prints."""

from dataclasses import dataclass

import pandas as pd

from ictal.base.errors import counted, some
from ictal.data.samples.loaded import Data

# A class is confounded with the sampling rate if its distribution of rates differs from that of the
# other classes by at least this total variation distance.
_CONFOUNDED = 0.5


@dataclass(frozen=True)
class Summary:
    """The tables that describe a dataset, ready to print, and the warnings about confounds."""

    classes: pd.DataFrame  # class, patients, recordings, samples
    rates: pd.DataFrame  # Hz, then the samples of each class
    channels: pd.DataFrame  # channel, % of files, used
    duplicates: pd.DataFrame  # samples, labels, patients: a row for each set of identical signals
    skipped: pd.DataFrame  # file, reason
    warnings: list[str]


def summarise(data: Data) -> Summary:
    """Count a dataset's classes, sampling rates, channels and duplicates, and look for confounds.

    Parameters
    ----------
    data : Data
        The result of `load`.

    Returns
    -------
    Summary
        The tables and warnings that ``ictal inspect`` prints.
    """
    samples = data.samples
    classes = samples.groupby("label").agg(
        patients=("patient", lambda patients: len(set(patients) - {""})),
        recordings=("recording", "nunique"),
    )
    spans = samples[["source_sfreq", "label"]].iloc[data.spans["row"]].reset_index(drop=True)
    classes["samples"] = spans["label"].value_counts().reindex(classes.index, fill_value=0)
    rates = pd.crosstab(spans["source_sfreq"], spans["label"])
    names = data.channel_choices or data.channels
    used = {*names, *(electrode for name in names for electrode in name.split("-"))}
    copies = samples[samples.duplicated("signal", keep=False)].groupby("signal", sort=False)
    return Summary(
        classes=classes.reset_index(names="class"),
        rates=rates.rename_axis(index="Hz", columns=None).reset_index(allow_duplicates=True),
        channels=pd.DataFrame(
            [
                (name, round(100 * share, 1), name in used or names == ("EEG",))
                for name, share in data.coverage.items()
            ],
            columns=["channel", "% of files", "used"],
        ),
        duplicates=pd.DataFrame(
            [
                [some(dict.fromkeys(group[column])) for column in ("sample", "label", "patient")]
                for _, group in copies
            ],
            columns=["samples", "labels", "patients"],
        ),
        skipped=pd.DataFrame(data.skipped, columns=["file", "reason"]),
        warnings=_about_patients(classes) + _about_rates(rates) + _about_lengths(data.clips),
    )


def _about_patients(classes: pd.DataFrame) -> list[str]:
    if not classes["patients"].any():
        return ["There are no patient ids, so the scores may not apply to new patients."]
    return [
        f"The class {label} comes from one patient, so a model may learn to recognise the patient."
        for label in classes.index[classes["patients"] == 1]
    ]


def _about_rates(rates: pd.DataFrame) -> list[str]:
    warnings = []
    for label, own in rates.items():
        rest = rates.sum(axis=1) - own
        excess = own / own.sum() - rest / rest.sum()
        if excess.clip(lower=0).sum() >= _CONFOUNDED:
            typical = excess.index[excess > 0]
            warnings.append(
                f"The class {label} is confounded with the sampling rate: "
                f"{own[typical].sum() / own.sum():.0%} of its samples were recorded at "
                f"{some(f'{rate:g}' for rate in typical)} Hz, against "
                f"{rest[typical].sum() / rest.sum():.0%} of the others. A model may learn to "
                "recognise the recording equipment."
            )
    return warnings


def _about_lengths(samples: pd.DataFrame) -> list[str]:
    warnings = []
    for label, own in samples.groupby("label")["n_times"]:
        rest = samples["n_times"].drop(own.index)
        if len(own) > 1 and (own.min() > rest.max() or own.max() < rest.min()):
            warnings.append(
                f"The class {label} is confounded with length: its {counted(len(own), 'sample')} "
                f"are all {'longer' if own.min() > rest.max() else 'shorter'} than the others."
            )
    return warnings
