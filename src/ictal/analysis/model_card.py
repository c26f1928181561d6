"""The model card of a registered version, in Markdown."""

from ictal.analysis import event_summary
from ictal.analysis.comparable import leakage_in_words
from ictal.analysis.ranking import RankedRun, Ranking, interval
from ictal.base.text import markdown_text
from ictal.evaluate.measures import MCC

_SCORES = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")
_PIPELINE = (
    "preprocess",
    "feature",
    "baseline",
    "window",
    "overlap",
    "level",
    "selector",
    "model",
    "kernel",
    "tuner",
    "alarm.threshold",
    "alarm.smooth",
    "alarm.min_duration",
)
_LONGEST = 4900  # MLflow keeps 5,000 characters of a description


def model_card(entry: RankedRun, ranking: Ranking) -> str:
    run, data = entry.run, entry.result.data
    total = data["total"]
    patients = f"{total['patients']} patients" if total["patients"] else "unknown patients"
    classes = ", ".join(f"{name} ({n['samples']})" for name, n in data["classes"].items())
    settings = {key: run.params[key] for key in _PIPELINE if key in run.params}
    alarm = data.get("alarm", {}).items()  # the model's, which training may have chosen
    settings |= {f"alarm.{k}": f"{v:g}" for k, v in alarm if isinstance(v, int | float)}
    pipeline = ", ".join(f"{key}={value}" for key, value in settings.items())
    scores = [
        f"MCC {entry.mcc[0]:.3f} (95 % interval {interval(entry.mcc)})",
        *(f"{name} {run.metrics[name]:.3f}" for name in _SCORES),
    ]
    if ranking.by is not MCC:
        scores.insert(0, f"Ranked by {ranking.in_words(entry.score)}")
    by_event = ""
    if event_summary.has_events(run.metrics):
        by_event = f"{event_summary.events_in_words(run.metrics)} {ranking.event_note}"
    limits = [
        "The scores hold for spans cut and labelled as in this dataset. Other hospitals, recorders "
        "and whole recordings, where seizures are rare, can score far lower.",
        "Each span is given one of the classes above, even if none fits.",
        "The model stores no signal, but may store feature values of training samples.",
        *(note for note in data["notes"] if note not in by_event),
    ]
    if by_event:
        limits[:2] = [
            "Other hospitals, recorders and longer recordings can give more false alarms."
        ]
    if run.params.get("baseline") == "recording":
        limits.insert(1, "It looks ahead, and misses a seizure that fills most of a recording.")
    if run.leakage != "none":
        limits.insert(0, "The scores do not show how the model does on new patients.")
    sections = {
        "Data": markdown_text(
            f"{'SIMULATED data, ' * run.simulated}{run.data}: {total['samples']} samples from "
            f"{total['recordings']} recordings of {patients}, at {data['sfreq']:g} Hz. Classes: "
            f"{classes[:600]}. Channels: {', '.join(data['channels'])[:600]}. "
            f"Digest {run.tags['data_digest']}."
        ),
        "Protocol": markdown_text(
            f"{pipeline}. Scored by {run.protocol}; {leakage_in_words(run)}. Then refitted on all "
            f"the data{' but the sealed patients' * bool(ranking.seal)}. "
            f"Run {run.id}, made by: {run.tags['command']}"
        ),
        "Scores": f"{', '.join(scores)}. {ranking.correction}",
        "Events": markdown_text(by_event),
        "Sealed patients": markdown_text(ranking.confirmation),
        "Search": markdown_text(str(ranking.search)),
        "Limits": "\n".join(f"- {markdown_text(limit)}" for limit in limits),
    }
    card = "**A research tool, not a medical device. Do not use it for diagnosis or care.**"
    card += "".join(
        f"\n\n### {title}\n\n{text.strip()}" for title, text in sections.items() if text
    )
    return card if len(card) <= _LONGEST else f"{card[:_LONGEST]}… (see the run's data.json)"
