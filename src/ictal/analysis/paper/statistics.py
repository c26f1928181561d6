"""The methods' paragraphs on scores, intervals, comparisons, model inspection and software."""

from collections.abc import Sequence

from ictal.analysis.effects import Effects
from ictal.analysis.paper.parts import KNOWN_PACKAGES, Stored
from ictal.analysis.paper.prose import Text, ToFill, cited, listed
from ictal.analysis.ranking import Ranking
from ictal.base.version import __version__
from ictal.evaluate.event_scores import count_notes
from ictal.evaluate.intervals import DRAWS, as_repeats, interval_notes, variance_factor
from ictal.evaluate.measures import ALPHA, MCC, OfEvents
from ictal.learn.metrics import METRICS
from ictal.tracking.artifacts.explanation import Explanation
from ictal.tracking.record import Run


def scores(ranking: Ranking) -> Text:
    result, by = ranking.leader.result, ranking.by
    name = "the Matthews correlation coefficient (MCC)" if by is MCC else by.title
    text: Text = [f"The main score was {name}, computed from all test predictions pooled."]
    if by.name not in METRICS and not isinstance(by, OfEvents):
        text.append(ToFill(f"describe the metric {by.name}."))
    if result.predictions["repeat"].nunique() > 1:
        text.append("It was computed for each repeat and then averaged.")
    if "events" in result.data:
        text += [
            *["It compared the alarm with the annotation in every second."]
            * (not isinstance(by, OfEvents)),
            *cited("Events were scored by the rules of SzCORE.", "dan2024"),
            "Events less than 90 s apart were joined, and those over 5 minutes were split. An "
            "alarm found a seizure if it overlapped the time from 30 s before it to 60 s after it. "
            "Sensitivity, precision, F1 and false alarms a day were pooled over the recordings.",
        ]
    if ranking.leader.run.tested_no_seizure:
        text.append("The test data had no seizure, so only the false alarms are informative.")
    return text


def intervals(ranking: Ranking) -> Text:
    result = ranking.leader.result
    predictions = as_repeats([seed.result.predictions for seed in ranking.leader.seeds])
    text: Text = [
        f"The 95 % intervals come from {DRAWS:,} bootstrap draws of the {ranking.n_groups} tested "
        f"{ranking.unit} (expanded percentile intervals)."
    ]
    if (factor := variance_factor(predictions)) > 1:
        text += cited(
            f"As the splits share training data, the variance was multiplied by {factor:.3g} on "
            "the arcsine scale.",
            *["nadeau2003"] * (predictions["fold"].nunique() > 1),
        )
    text.append("Intervals near a perfect score were widened to an exact binomial bound.")
    if result.run.metrics.get("n_patients") == 1:
        text.append("As one patient was tested, they say nothing about other patients.")
    if interval_notes(ranking.n_groups):
        text.append(f"With so few {ranking.unit}, the intervals are too narrow to trust.")
    if "events" in result.data:
        text.append(
            "The rate of false alarms has the exact interval of a negative binomial count, which "
            "allows for differences between patients."
        )
        if count_notes(result.event_counts):
            text.append("Too few patients were tested to trust the intervals of event scores.")
    return text


def comparisons(ranking: Ranking, effects: Effects) -> Text:
    if len(ranking.entries) == 1 or ranking.leader.run.tested_no_seizure:
        return []
    unit = ranking.unit.removesuffix("s")
    text: Text = [
        f"Each pipeline was compared with the best by a two-sided t-test, paired by {unit}, on the "
        "arcsines of the scores, with the jackknife's standard error, which was raised where "
        "splits share training data. The p-values were adjusted for the number of pipelines by "
        f"the max-t method, and judged at {ALPHA:g}. The intervals of the differences were not "
        "adjusted.",
        *cited(
            "The best score was corrected for having been selected, by a method based on "
            "bootstrap bias-corrected cross-validation.",
            "tsamardinos2018",
        ),
    ]
    if tested := sum(effect.pairs > 0 for effect in effects.effects):
        adjusted = f", adjusted for the {tested} effects by Šidák's method" * (tested > 1)
        text.append(
            "The effect of a setting was the mean difference in score over the pairs of runs that "
            "differed in that setting alone. Its interval is Student's, with the jackknife's "
            f"standard error over {ranking.unit}{adjusted}."
        )
    return text


def explanation(found: Explanation, label: str) -> Text:
    text: Text = [f"The held-out predictions of {label} were examined further."]
    if "importance" in found.tables:
        has_channels = (found.tables["importance"]["kind"] == "channel").any()
        text.append(
            f"One {'channel or ' * bool(has_channels)}frequency band at a time was taken out of "
            "the held-out signal, with the models left as trained, and the loss in "
            f"{found.score_name} was given a paired 95 % interval, not adjusted for the number of "
            "parts. The part was replaced by the same part of another clip drawn at random, or of "
            "a seizure-free minute of the same whole recording. Parts that carry the same "
            "information hide each other."
        )
        if has_channels:
            text.append("Where the features took any set of channels, a channel was left out.")
    if "learning_curve" in found.tables:
        text.append(
            f"For the learning curve, each fold was trained again on random subsets of its "
            f"{found.trained_on}, and tested on the same held-out data."
        )
    if "calibration" in found.tables:
        text.append("The probabilities were judged by a calibration curve and by the Brier score.")
    return text


# Each library's title and citation key, by the name in a run's `version.` tags.
_LIBRARIES = {
    "numpy": ("NumPy", "harris2020"),
    "scipy": ("SciPy", "virtanen2020"),
    "pandas": ("pandas", "mckinney2010"),
    "scikit-learn": ("scikit-learn", "pedregosa2011"),
    "pywavelets": ("PyWavelets", "lee2019"),
    "optuna": ("Optuna", "akiba2019"),
    "piqp": ("PIQP", "schwan2023"),
    "torch": ("PyTorch", "paszke2019"),
    "skorch": ("skorch", "tietz2017"),
    "timescoring": ("timescoring", "dan2024"),
    "hydra-core": ("Hydra", "yadan2019"),
    "mlflow": ("MLflow", "zaharia2018"),
}
_USED_BY = {
    "pywavelets": ("Modwt", "Dwt"),
    "optuna": ("BayesSearch", "TpeSearch", "RandomSearch", "GridSearch"),
    "piqp": ("QpSvm",),
    "torch": ("Network",),
    "skorch": ("Network",),
}


def _libraries(stored: Stored) -> list[str]:
    """Infers from a run's parts which libraries it used. Its tags also list unused ones."""
    classes, run = list(stored.classes()), stored.result.run
    kinds = {name.rpartition(".")[2] for name in classes if name.startswith(KNOWN_PACKAGES)}
    used = ["numpy", "scipy", "pandas", "hydra-core", "mlflow"]
    used += ["scikit-learn"] * (not run.outside) + ["timescoring"] * stored.tests_recordings
    used += [library for library, users in _USED_BY.items() if kinds & set(users)]
    # A user's own module has no version tag, but a third-party library that they named has one.
    others = (name.partition(".")[0] for name in classes if not name.startswith(KNOWN_PACKAGES))
    return used + [name for name in others if f"version.{name}" in run.tags]


def _version(run: Run, library: str) -> str:
    """Returns a library's stored version. Release 0.1 stored only ictal's, in `code_version`."""
    own = run.tags.get("code_version", "").partition("+")[0] if library == "ictal" else ""
    return run.tags.get(f"version.{library}", own)


def software(runs: Sequence[Stored], has_head: bool) -> Text:
    """Lists and cites the software used. With `has_head`, MNE is cited for the head figure."""
    users: dict[str, list[Stored]] = {}
    for stored in runs:
        for library in _libraries(stored):
            users.setdefault(library, []).append(stored)

    unknown = []

    def versioned(title: str, library: str, own: Sequence[Stored]) -> str:
        numbers = {_version(each.result.run, library) for each in own}
        if "" in numbers:
            unknown.append(title)
        return f"{title} {' or '.join(sorted(numbers - {''}))}".strip()

    ictal = versioned("ictal", "ictal", runs)
    text: Text = [
        f"The runs were made with {ictal} on {versioned('Python', 'python', runs)}, using"
    ]
    names = [name for name in _LIBRARIES if name in users] + sorted(users.keys() - _LIBRARIES)
    for place, name in enumerate(names, 1 - len(names)):
        title, *key = _LIBRARIES.get(name, (name,))
        ending = {0: ".", -1: ""}.get(place, ",")
        text += cited(f"{'and ' * (place == 0)}{versioned(title, name, users[name])}{ending}", *key)
    if unknown:
        text.append(ToFill(f"give the version of {listed(unknown)}, which a run did not store."))
    if uncited := [name for name in names if name not in _LIBRARIES]:
        text.append(ToFill(f"cite {listed(uncited)}."))
    if ictal != f"ictal {__version__}":
        text.append(f"Statistics were computed from the stored predictions by ictal {__version__}.")
    if has_head:
        text += cited("Channels were placed on the head with MNE-Python.", "gramfort2013")
    return text
