"""The methods' paragraphs on the data, the validation protocol and the sealed patients."""

from collections.abc import Callable
from functools import partial

from ictal.analysis.paper.parts import Part, Stored, shown
from ictal.analysis.paper.prose import Text, ToFill, cited, listed
from ictal.analysis.ranking import Ranking
from ictal.base.errors import counted
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.tracking.record import SEALED, Result

_PHYSIONET = "goldberger2000"
_CORPORA = {
    "Bonn": ("the EEG segments of the University of Bonn", "andrzejak2001"),
    "Siena": ("the Siena Scalp EEG Database on PhysioNet", "detti2020", _PHYSIONET),
    "Chbmit": ("the CHB-MIT Scalp EEG Database on PhysioNet", "guttag2010", _PHYSIONET),
    "Tuh": ("the Temple University Hospital Seizure Corpus", "shah2018"),
}
_OWN_DATA = {
    "Manifest": "labelled EEG that was listed in a table",
    "Recordings": "EEG recordings with a table of their seizures",
    "Bids": "a BIDS dataset",
}
# These settings say how files are found and read, and not what is done with them.
_OF_READING = ("root", "url", "times", "on_error", "channels", "rename", "events")
_OF_TASKS = ("duration", "per_seizure", "gap", "seed", "hop", "train_spans", "longest", "join")
_MOST_CHANNELS = 40


def data(stored: Stored) -> list[Text]:
    """Describes the dataset, any external test set, and their numbers of samples."""
    tested = stored.part("cv.dataset")
    if not tested:
        return [_dataset(stored, stored.part("dataset"), "The data was", "part"), _counts(stored)]
    return [
        _dataset(stored, stored.part("dataset"), "Models were trained on", "part"),
        _dataset(stored, tested, "They were tested on", "external_part"),
        _counts(stored),
    ]


def _dataset(stored: Stored, part: Part, opening: str, part_tag: str) -> Text:
    run = stored.result.run
    # A run says whether any of its data is simulated, but not which of two datasets is.
    is_alone = not stored.part("cv.dataset")
    part.skip(*_OF_READING)

    def describe(part: Part) -> Text:
        text: Text
        if part.kind == "Demo":
            text = [f"{opening} simulated EEG, made by ictal. It comes from no patient."]
        elif run.simulated and is_alone:
            text = [
                f"{opening} simulated EEG, wholly or in part: it held files that ictal had made.",
                ToFill("say how it was simulated, and describe any real recordings among it."),
            ]
        elif part.kind in _CORPORA:
            name, *keys = _CORPORA[part.kind]
            text = cited(f"{opening} {name}.", *keys)
            text += [ToFill("name the corpus's release.")] * (part.kind == "Tuh")
        else:
            keys = part.citations.of_option("dataset", part.option, own=True)
            text = cited(f"{opening} {_OWN_DATA[part.kind]}.", *keys)
            text.append(
                ToFill(
                    "say where these recordings come from, who was recorded, how they were "
                    "labelled and with what approval, and cite their source."
                )
            )
        if part_tag in run.tags:
            text.append(f"Only a part of it was used ({run.tags[part_tag]}).")
        if rate := part.tell("only_sfreq"):
            text.append(f"Only recordings sampled at {shown(rate)} Hz were kept.")
        if part.tell("without_events") == "seizure_free":
            text.append("A recording without an events file was taken to have no seizure.")
        return [*text, *_task(stored, part, is_alone or part_tag == "part")]

    return part.described(dict.fromkeys([*_CORPORA, *_OWN_DATA, "Demo"], describe), "dataset")


def _task(stored: Stored, part: Part, is_trained_on: bool) -> Text:
    task = part.tell("task")
    duration, per_seizure, gap, seed, hop, most, longest, _ = map(shown, map(part.tell, _OF_TASKS))
    if part.kind == "Bonn":
        return [f"Its sets were grouped into the classes {listed(task.split('-'))}."]
    if task == "continuous":
        if not is_trained_on:  # then the samples are as long as those of training
            duration = shown(round(float(stored.result.data["span_seconds"][1]), 2))
        text: Text = [
            f"Whole recordings were scored, by a sample of {duration} s that began every {hop} s."
        ]
        if is_trained_on and not stored.result.run.outside:
            text.append(
                f"Each fit used at most {most} samples of each class, with background at least "
                f"{gap} s from any annotated seizure."
            )
        return text
    tasks: dict[str | None, Text] = {
        None: [],
        "detect": [
            f"Samples of {duration} s were cut from the recordings: up to {per_seizure} from each "
            "seizure, without overlap, and from each recording as many of background (at least "
            f"one), drawn at random (seed {seed}) at least {gap} s from any annotated seizure."
        ],
        "onset3": [
            f"A sample was the first {duration} s of a seizure in one channel of the bipolar TCP "
            "montage whose annotation began with the seizure. The classes were tonic-clonic "
            "(TCSZ), complex partial (CPSZ) and electrographic seizures (EGSZ: FNSZ and GNSZ)."
        ],
        "type4": [
            "A sample was a whole seizure of 2 s or more, labelled by its type. One background "
            f"sample of matching length was drawn (seed {seed}) for every three of these, at least "
            f"{gap} s from any seizure."
        ],
        "type7": ["A sample was a whole seizure of 2 s or more, labelled by its type."],
        "tang4": cited(
            f"A sample was a clip of up to {longest} s from a seizure's onset, in one of the four "
            "classes of a published benchmark.",
            "tang2022",
        ),
    }
    return tasks.get(task, [f"The task was {task}.", ToFill("describe the task.")])


def _counts(stored: Stored) -> Text:
    run, summary = stored.result.run, stored.result.data
    total, is_external = summary["total"], bool(stored.part("cv.dataset"))
    source = counted(total["recordings"], "recording")
    source += f" of {counted(total['patients'], 'patient')}" * bool(total["patients"])
    opening = "Together, the two datasets" if is_external else "The data"
    opening += ", without the sealed patients," * bool(summary.get("sealed"))
    text: Text
    if stored.tests_recordings:
        text = [
            f"{opening} comprised {source}. The test data held {run.metrics['hours']:,.1f} h of "
            f"EEG and {run.metrics['n_seizures']:.6g} seizure events."
        ]
    else:
        seconds = " to ".join(dict.fromkeys(f"{end:.4g}" for end in summary["span_seconds"]))
        classes = listed(
            f"{name} ({counted(own['samples'], 'sample')}"
            + f" from {counted(own['patients'], 'patient')}" * bool(own["patients"])
            + ")"
            for name, own in summary["classes"].items()
        )
        text = [
            f"{opening} comprised {counted(total['samples'], 'sample')} of {seconds} s from "
            f"{source}. The classes were {classes}."
        ]
    if unusable := run.metrics.get("hours_unusable"):
        text.append(
            f"Of that time, {unusable:.2g} h had no usable channel. It stayed in the scores, so a "
            "seizure in it could be missed."
        )
    channels = summary["channels"]
    if summary.get("pools_channels"):
        text.append("The channels could differ between recordings, as the features pooled them.")
    elif channels == ["EEG"]:
        text.append("Each sample had one channel.")
    else:
        names = f" ({', '.join(channels)})" * (len(channels) <= _MOST_CHANNELS)
        text.append(f"Each sample had {counted(len(channels), 'channel')}{names}.")
    if skipped := int(run.metrics.get("n_skipped_files", 0)):
        text.append(f"{counted(skipped, 'file')} could not be read and had to be left out.")
    if run.simulated and is_external:
        text.append("At least one of the two datasets was simulated.")
    return text


def protocol(stored: Stored) -> Text:
    """Describes how the data was split, and whether the split leaks."""
    cv = stored.part("cv")
    cv.skip("dataset")
    descriptions = {kind: partial(each, stored.result) for kind, each in _PROTOCOLS.items()}
    return [*cv.described(descriptions, "protocol"), leakage(stored.result)]


def _unit(result: Result, asked: str) -> str:
    """Returns the unit that was held out, which is not `asked` if the data lacks that unit."""
    if "events" in result.data and asked in ("sample", "seizure"):
        return "recording"
    return "recording" if asked == "patient" and not result.data["total"]["patients"] else asked


def _k_fold(result: Result, part: Part) -> Text:
    unit = _unit(result, part.tell("group", "patient"))
    folds, repeats = result.predictions["fold"].nunique(), part.tell("repeats", 1)
    part.skip("folds")  # there are fewer if there are fewer groups
    if part.kind == "LeaveOnePatientOut" and folds == result.data["total"][f"{unit}s"]:
        return [f"Each of the {folds} {unit}s was held out and tested in turn."]
    grouping = (
        "over single samples" if unit == "sample" else f"in which each {unit} lay in one fold"
    )
    repeated = f" It was repeated {repeats} times, with folds drawn anew." * (repeats > 1)
    return [f"Scores come from stratified {folds}-fold cross-validation {grouping}.{repeated}"]


def _holdout(result: Result, part: Part) -> Text:
    unit, repeats = _unit(result, part.tell("group")), part.tell("repeats", 1)
    whole = f" of whole {unit}s" * (unit != "sample")
    return [
        f"A stratified test set{whole} was held out, with a target of "
        f"{100 * part.tell('test_size'):g} % of the samples"
        f"{f', in each of {repeats} random splits' * (repeats > 1)}.",
        _tested(result),
    ]


def _given(result: Result, part: Part) -> Text:
    split = "Models were trained on the first dataset and tested once on the second."
    if part.kind == "Official":
        split = (
            "The corpus's own split was followed: models were trained on its training set and "
            "tested on its evaluation set, or on its development set if it lacked one."
        )
    # Older runs of this benchmark dropped them from training, which their params say once read.
    is_benchmark = part.kind == "Official" and result.run.tags["task"] == "tang4"
    from_test = is_benchmark and result.run.params.get("cv.shared") == "drop"
    dropped = "the test data" if from_test else "training"
    shared = {
        "drop": f"Any patient who was on both sides was dropped from {dropped}.",
        "keep": "Any patient who was on both sides was kept on both.",
        "distinct": "Equal patient identifiers on the two sides were taken to be different people.",
    }
    return [split, shared[part.tell("shared", "drop")], _tested(result)]


def _tested(result: Result) -> str:
    metrics = result.run.metrics
    tested = counted(int(metrics["n_samples"]), "sample")
    if "events" in result.data:
        tested = counted(result.predictions["recording"].nunique(), "recording")
    patients = int(metrics.get("n_patients", 0))
    of_whom = f" of {counted(patients, 'patient')}" * bool(patients)
    return f"In all, the test covered {tested}{of_whom}."


def _chronological(result: Result, part: Part) -> Text:
    order = "as the dataset listed them"
    if part.tell("order", "start") == "start":
        order = f"by their start times where those were usable, and otherwise {order}"
    return [
        *cited("Each patient had models of their own, as in SzCORE.", "dan2024"),
        f"The first was trained on at least the first {shown(part.tell('train_hours'))} h, which "
        f"had to hold a seizure, and tested on the next {shown(part.tell('test_hours'))} h. That "
        "stretch then joined the training data, and so on. Patients with fewer than "
        f"{part.tell('seizures')} seizures, or too few hours, were left out.",
        f"Files were ordered {order}.",
        _tested(result),
    ]


_PROTOCOLS: dict[str, Callable[[Result, Part], Text]] = {
    "KFold": _k_fold,
    "LeaveOnePatientOut": _k_fold,
    "Holdout": _holdout,
    "Official": _given,
    "External": _given,
    "Chronological": _chronological,
}
_NO_LEAK = {
    "none": "No patient was in both the training and the test data of a split.",
    "unknown": (
        "Patient identifiers were missing, so one person may have been in both the training and "
        "the test data, and the scores may not hold for new patients."
    ),
    PATIENT_SPECIFIC: "The scores are patient-specific, and do not apply to new patients.",
}
_LEAKS = {
    "patients": "the same patients were in the training and the test data",
    "recordings": "the same recordings were in the training and the test data",
    "seizures": "the same seizures were in the training and the test data",
    "overlap": "test samples overlapped training samples in time",
    "tuning": "settings were tuned on the test folds",
    PATIENT_SPECIFIC: "each patient's own past was used for training",
}


def leakage(result: Result) -> str:
    if not (run := result.run).leaky:
        return _NO_LEAK[run.leakage]
    leaks = ", and ".join(_LEAKS.get(leak, leak) for leak in run.leakage.split(","))
    return (
        f"This protocol is leaky: {leaks}. Its scores are optimistic, and do not show how a model "
        "does on new patients."
    )


def sealed_patients(ranking: Ranking) -> Text:
    """Describes the sealed patients, and whether they have been scored."""
    if not (seal := ranking.seal):
        return []
    text: Text = [
        f"A test set of {counted(len(seal.patients), 'patient')} was sealed: these runs used it "
        "for no training, tuning or ranking."
    ]
    if not seal.openings:
        text.append("It has not been scored.")
    elif seal.openings == 1:
        text.append("It was scored once.")
    else:
        text.append(
            f"It was scored {seal.openings} times, so it may have guided a choice, and its scores "
            "are optimistic."
        )
    scored = [
        entry.rank
        for entry in ranking.entries
        if any(f"{SEALED}mcc" in seed.result.run.metrics for seed in entry.seeds)
    ]
    if scored and ranking.entries[1:]:
        ranks = f"pipeline{'s' * (len(scored) > 1)} {listed(scored)}"
        text.append(f"Of the ranked pipelines, it was used to test {ranks}.")
    if any(f"{SEALED}mcc" in r.run.metrics and not r.run.outside for r in ranking.results):
        text.append("For this, a model was fitted on all the other patients.")
    if seal.used_by:
        text.append(
            f"Its patients were in the data of {counted(len(seal.used_by), 'other stored run')}, "
            "so they were not new to this study."
        )
    elif seal.unchecked or seal.by_name_only:
        text.append("Whether other stored runs had used these patients could not be established.")
    else:
        text.append("No other stored run had used these patients.")
    return text
