"""The model card: a Markdown description of a model's data, protocol, scores and limits.

`ictal register` stores the card with the registered version, and `ictal confirm` updates it.
"""

import re

from ictal.analysis import event_summary
from ictal.analysis.comparable import leakage_in_words
from ictal.analysis.ranking import Ranking, interval
from ictal.base.text import markdown_text
from ictal.evaluate.measures import MCC
from ictal.tracking.record import Run
from ictal.tracking.seals import after_opening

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


def model_card(ranking: Ranking, chosen_from: Ranking | None = None) -> str:
    """Returns the model card of the ranking's leader.

    If the user named a run, `ranking` contains only that run, and `chosen_from` is the ranking of
    the runs from which it was picked.
    """
    entry = ranking.leader
    run, data = entry.run, entry.result.data
    total = data["total"]
    patients = f"{total['patients']} patients" if total["patients"] else "unknown patients"
    classes = ", ".join(f"{name} ({n['samples']})" for name, n in data["classes"].items())
    settings = {key: run.params[key] for key in _PIPELINE if key in run.params}
    alarm = data.get("alarm", {}).items()  # training may have chosen these, so params may differ
    settings |= {f"alarm.{k}": f"{v:g}" for k, v in alarm if isinstance(v, int | float)}
    pipeline = ", ".join(f"{key}={value}" for key, value in settings.items())
    scores = [
        f"MCC {entry.mcc[0]:z.3f} (95 % interval {interval(entry.mcc)})"
        + f" as the mean of {len(entry.seeds)} seeds; with this model's seed"
        * (len(entry.seeds) > 1),
        *(f"{name} {run.metrics[name]:z.3f}" for name in _SCORES),
    ]
    if ranking.by is not MCC:
        scores.insert(0, f"Ranked by {ranking.in_words(entry.score)}")
    by_event = ""
    if event_summary.has_events(run.metrics):
        by_event = f"{event_summary.events_in_words(run.metrics)} {ranking.event_note}"
    limits = [
        "The scores apply to clips that are cut and labelled as in this dataset. They can be far "
        "lower at other hospitals, with other recorders, and on whole recordings, where seizures "
        "are rare.",
        "The model always predicts one of the classes above, even for EEG that belongs to none.",
        "The model stores no signal, but may store feature values of training samples.",
        *(note for note in data["notes"] if note not in by_event),
    ]
    if by_event:
        limits[:2] = [
            "Other hospitals, recorders and longer recordings can give more false alarms."
        ]
    if run.params.get("baseline") == "recording":
        limits.insert(
            1,
            "The model compares each moment with the whole recording, including later EEG, so it "
            "misses a seizure that fills most of a recording.",
        )
    if run.leakage != "none":
        limits.insert(0, "The scores do not show how the model does on new patients.")
    correction = _choice(run, chosen_from) if chosen_from else ranking.correction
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
            f"Run {run.id}, made by: {run.command}"
        ),
        "Scores": f"{', '.join(scores)}. {correction}",
        "Events": markdown_text(by_event),
        "Sealed patients": markdown_text(ranking.confirmation),
        "Search": markdown_text(str(ranking.search)),
        "Limits": "\n".join(f"- {markdown_text(limit)}" for limit in limits),
    }
    card = "**A research tool, not a medical device. Do not use it for diagnosis or care.**"
    card += "".join(
        f"\n\n### {title}\n\n{text.strip()}" for title, text in sections.items() if text
    )
    return _truncated(after_opening(card) if ranking.seal and ranking.seal.openings else card)


def with_confirmation(card: str, confirmation: str) -> str:
    """Returns an existing card with `confirmation` as the new text of "Sealed patients"."""
    section = re.compile(r"(?<=### Sealed patients\n\n).*?(?=\n\n|\Z)", re.DOTALL)
    revised = after_opening(section.sub(lambda _: markdown_text(confirmation), card, count=1))
    return card if revised == card else _truncated(revised)


def _choice(run: Run, ranking: Ranking) -> str:
    """Describes the corrected score of the ranking's leader, and the run's rank if it is lower."""
    place = next(e.rank for e in ranking.entries if any(s.result.run.id == run.id for s in e.seeds))
    if place == 1 or not ranking.correction:
        return ranking.correction
    return (
        f"It ranks {place} of {len(ranking.entries)} by {ranking.by.title} among those that it "
        f"was chosen from. {ranking.correction.removesuffix('.')} of the best."
    )


def _truncated(card: str) -> str:
    return card if len(card) <= _LONGEST else f"{card[:_LONGEST]}… (see the run's data.json)"
