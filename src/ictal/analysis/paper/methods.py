"""The methods section: each ranking's best pipeline in full, and how the others differ from it."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ictal.analysis.comparable import differing_settings
from ictal.analysis.effects import Effects
from ictal.analysis.paper import data_and_protocol, learning_steps, signal_steps, statistics
from ictal.analysis.paper.parts import Stored
from ictal.analysis.paper.prose import Section, Text, ToFill, cited, listed
from ictal.analysis.ranking import RankedRun, Ranking
from ictal.base.errors import counted
from ictal.tracking.artifacts.explanation import Explanation


@dataclass(frozen=True)
class Experiment:
    """One ranking, with its effects, its runs' configs and any result of `ictal explain`."""

    ranking: Ranking
    effects: Effects
    stored: Mapping[int, Stored]  # by rank
    explained: tuple[RankedRun, Explanation] | None = None  # the best that has an explanation

    @cached_property
    def own(self) -> list[RankedRun]:
        """The pipelines that ictal ran itself."""
        return [entry for entry in self.ranking.entries if not entry.run.outside]

    def name_of(self, entry: RankedRun) -> str:
        if not self.ranking.entries[1:]:
            return "the pipeline"
        return f"pipeline {entry.rank} ({entry.label})"


# By title: how to describe a step, and the first words of the params that belong to it.
_STEPS: dict[str, tuple[Callable[[Stored], Text], str]] = {
    "Preprocessing": (signal_steps.preprocessing, "preprocess"),
    "Features": (signal_steps.features, "feature baseline window overlap level wavelet aggregate"),
    "Training": (learning_steps.preparation, "balance selector"),
    "Classifier": (learning_steps.classifier, "model kernel"),
    "Tuning": (learning_steps.tuning, "tuner model.search"),
    "Alarms": (learning_steps.alarms, "alarm"),
}


def methods(
    experiments: Sequence[Experiment], notes: Sequence[str], has_head: bool
) -> list[Section]:
    """Returns the sections of the methods.

    `notes` are the notes from selecting the runs. `has_head` is true if a figure shows channels on
    a head.
    """
    several = len(experiments) > 1
    opening: list[Text] = [_cautions(experiments)]
    if several:
        opening.append(
            [
                f"There were {len(experiments)} experiments, which differ in their data or "
                "protocol. Pipelines were compared only within an experiment."
            ]
        )
    sections = [Section(1, "Methods", opening)]
    earlier: list[dict[str, list[Text]]] = []
    for number, experiment in enumerate(experiments, 1):
        if several:
            title = f"Experiment {number}: {experiment.ranking.leader.run.data}"
            sections.append(Section(2, title + experiment.ranking.distinction))
        own = {title: [t for t in texts if t] for title, texts in _subsections(experiment)}
        repeated: dict[int, list[str]] = {}
        for title, paragraphs in own.items():
            same = [n for n, other in enumerate(earlier, 1) if other.get(title) == paragraphs]
            if paragraphs and same:
                repeated.setdefault(same[0], []).append(title.lower())
            elif paragraphs:
                sections.append(Section(2 + several, title, paragraphs))
        if repeated:
            as_before: Text = [f"As in experiment {n}: {listed(t)}." for n, t in repeated.items()]
            sections.append(Section(3, "Shared with other experiments", [as_before]))
        earlier.append(own)
    runs = [stored for experiment in experiments for stored in experiment.stored.values()]
    sections.append(Section(2, "Software", [statistics.software(runs, has_head)]))
    if to_check := _notes(experiments, notes):
        sections.append(Section(2, "Notes of the runs", to_check))
    return sections


def _cautions(experiments: Sequence[Experiment]) -> Text:
    """Returns the opening warnings about simulated data and leaky protocols."""
    runs = [experiment.ranking.leader.run for experiment in experiments]

    def where(marked: list[bool]) -> str:
        numbers = [number for number, is_marked in enumerate(marked, 1) if is_marked]
        return f" in experiment{'s' * (len(numbers) > 1)} {listed(numbers)}" * (len(runs) > 1)

    text: Text = []
    if any(simulated := [run.simulated for run in runs]):
        text.append(
            f"Simulated data was used{where(simulated)}. Scores on it say nothing about real EEG."
        )
    if any(leaky := [run.leaky for run in runs]):
        text.append(f"The protocol was leaky{where(leaky)}, which makes the scores optimistic.")
    return text


def _subsections(experiment: Experiment) -> Iterator[tuple[str, list[Text]]]:
    ranking = experiment.ranking
    first = experiment.stored[(experiment.own or ranking.entries)[0].rank]
    yield "Data", data_and_protocol.data(first)
    presets = [piece for text in _presets(experiment) for piece in text]
    yield "Pipelines", [_pipelines(experiment), presets, *_outside(experiment)]
    for title, (describe, keys) in _STEPS.items():
        yield title, list(_step(experiment, describe, keys.split()))
    yield "Validation", [data_and_protocol.protocol(first), _seeds(ranking)]
    yield "Sealed patients", [data_and_protocol.sealed_patients(ranking)]
    yield (
        "Scores and statistics",
        [
            statistics.scores(ranking),
            statistics.intervals(ranking),
            statistics.comparisons(ranking, experiment.effects),
        ],
    )
    if experiment.explained:
        entry, found = experiment.explained
        yield "Model inspection", [statistics.explanation(found, experiment.name_of(entry))]


def _swept(experiment: Experiment) -> dict[str, list[str]]:
    """Returns the values of each setting in which the pipelines differ, in the order run."""
    runs = sorted((entry.run for entry in experiment.own), key=lambda run: run.started)
    keys = [key for key in differing_settings(runs) if key != "seed"] if runs else []
    return {
        key: list(dict.fromkeys(run.settings.get(key, "not set") for run in runs)) for key in keys
    }


def _pipelines(experiment: Experiment) -> Text:
    ranking, search = experiment.ranking, experiment.ranking.search
    text: Text = ["One pipeline is reported."]
    if ranking.entries[1:]:
        text = [f"{len(ranking.entries)} pipelines were compared, and are numbered by their rank."]
    if swept := _swept(experiment):
        values = listed(f"{key} ({', '.join(own)})" for key, own in swept.items())
        text.append(f"They differed in {values}.")
    if search.n_elsewhere:
        text.append(
            f"In all, the stored runs had tried {search.n_pipelines} distinct pipelines on this "
            f"data. The statistics do not allow for the {search.n_elsewhere} not reported here."
        )
    else:
        text.append("No other pipeline on this data is among the stored runs.")
    if experiment.own and ranking.entries[1:]:
        text.append(f"The steps below are those of {experiment.name_of(experiment.own[0])}.")
    return text


def _presets(experiment: Experiment) -> Iterator[Text]:
    """Describes the pipelines' presets, with their sources and the settings that were changed."""
    users: dict[tuple[str, str], list[RankedRun]] = {}
    for entry in experiment.own:
        if name := entry.run.params.get("experiment"):
            preset = json.loads(entry.run.tags.get("preset", "{}"))
            users.setdefault((name, str(preset.get("citation", ""))), []).append(entry)
    for (name, source), entries in users.items():
        who = "The pipeline"
        if experiment.ranking.entries[1:]:
            who = f"Pipeline{'s' * (len(entries) > 1)} {listed(entry.rank for entry in entries)}"
        keys = experiment.stored[entries[0].rank].citations.of_option("experiment", name)
        if not (keys or source):
            yield [f"{who} started from the preset {name}."]
            continue
        text = cited(f"{who} started from the preset {name}, after a published method.", *keys)
        if not keys:
            text.append(ToFill(f"cite {source}."))
        presets = (json.loads(entry.run.tags.get("preset", "{}")) for entry in entries)
        changed = (c.partition("=")[0].lstrip("+~") for p in presets for c in p.get("changes", []))
        if settings := list(dict.fromkeys(changed)):
            text.append(f"These settings were given in place of the preset's: {listed(settings)}.")
        yield text


def _outside(experiment: Experiment) -> Iterator[Text]:
    for entry in experiment.ranking.entries:
        if entry.run.outside:
            name = entry.run.params["outside"]
            who = f"pipeline {entry.rank}" if experiment.ranking.entries[1:] else "the pipeline"
            yield [
                f"The predictions of {who} ({name}) were made outside ictal and scored by it. What "
                "that model was trained on could not be checked.",
                ToFill(f"describe {name}: its input, model, training, tuning and software."),
            ]


def _step(
    experiment: Experiment, describe: Callable[[Stored], Text], prefixes: list[str]
) -> Iterator[Text]:
    """Describes one step, once for all pipelines that differ only in a swept setting's value."""
    groups = {
        key for stored in experiment.stored.values() for key in stored.config.get("choices", ())
    }
    swept = _swept(experiment).keys() - groups
    starts = tuple(f"{prefix}." for prefix in prefixes)
    variants: dict[frozenset[tuple[str, str]], RankedRun] = {}
    for entry in experiment.own:
        own = (
            (key, "" if key in swept else value)
            for key, value in entry.run.settings.items()
            if f"{key}.".startswith(starts)
        )
        variants.setdefault(frozenset(own), entry)
    told: list[Text] = []
    for entry in variants.values():
        if (text := describe(experiment.stored[entry.rank])) not in told:
            yield [f"For {experiment.name_of(entry)}:", *text] if told else text
            told.append(text)


def _seeds(ranking: Ranking) -> Text:
    seeds = sorted({result.run.seed for result in ranking.results})
    if not seeds[1:]:
        return [f"The random seed was {seeds[0]}."]
    text: Text = [f"The random seeds were {listed(seeds)}."]
    if ranking.has_seeds:
        text.append(
            "Runs that differed in their seed alone counted as one pipeline, with their mean score."
        )
    return text


def _notes(experiments: Sequence[Experiment], of_selection: Sequence[str]) -> list[Text]:
    """Collects the runs' notes for the author to rework, as they are not written for a paper."""
    notes = [note for note in of_selection if note.startswith("Left out")]
    for number, experiment in enumerate(experiments, 1):
        place = f"Experiment {number}: " * (len(experiments) > 1)
        for result in experiment.ranking.results:
            # The methods already describe the seal and all its openings.
            notes += [place + n for n in result.data["notes"] if not n.startswith("Sealed ")]
        if experiment.explained:
            notes += [place + note for note in experiment.explained[1].notes]
        if not all(stored.config for stored in experiment.stored.values()):
            notes.append(f"{place}A run's config.yaml is lost, so its parts are only named.")
    if not (notes := list(dict.fromkeys(notes))):
        return []
    request = (
        f"the runs gave {counted(len(notes), 'note')}. Move what a reader needs into the text "
        "above, and delete this section."
    )
    paragraphs: list[Text] = [[note] for note in notes]
    return [[ToFill(request)], *paragraphs]
