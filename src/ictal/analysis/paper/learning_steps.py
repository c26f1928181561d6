"""The methods' paragraphs on class balancing, feature selection, the model, tuning and alarms."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ictal.analysis.paper.parts import Part, Stored, shown
from ictal.analysis.paper.prose import Text, ToFill, cited, listed
from ictal.base.errors import counted
from ictal.learn.metrics import METRICS

Describe = Callable[[Part], Text]


def _named(words: str, *keys: str) -> Describe:
    return lambda _: cited(words, *keys)


def preparation(stored: Stored) -> Text:
    """Describes what is done in each training fold before the classifier is fitted."""
    balance = stored.part("balance")
    text = balance.described(_BALANCES, "balancing of classes")
    notes = stored.result.data["notes"]
    if any("takes no weights" in note for note in notes):
        text = ["The classes were not balanced, as the classifier takes no weights."]
    elif any("keeps its own class_weight" in note for note in notes):
        text = ["The classifier's own class weights were used."]
    if stored.part("feature").kind != "Raw":
        text.append("Features were standardised by their mean and variance in the training data.")
    if selector := stored.part("selector"):
        text += selector.described(_SELECTORS, "feature selector")
    return text


_BALANCES = {
    "NoBalance": _named("The classes were not balanced."),
    "Weights": _named("In training, every class had the same total weight."),
    "Undersample": _named(
        "In training, every class was cut at random to the size of the smallest. Test data was not."
    ),
}


def _pca(part: Part) -> Text:
    kept = part.tell("components")
    which = f"the first {shown(kept)} principal components"
    if kept < 1:
        which = f"the principal components that explained {100 * kept:g} % of the variance"
    return [f"They were reduced to {which} of the training data."]


def _bpso(part: Part) -> Text:
    alpha = part.tell("alpha")
    words = (
        f"A subset was selected on the training data by binary particle swarm optimisation, with "
        f"{part.tell('particles')} particles and {part.tell('iterations')} iterations."
    )
    return [
        *cited(words, "tran2022"),
        f"It minimised {alpha:g} times the error of Gaussian naive Bayes on {part.tell('folds')} "
        f"inner folds, plus {1 - alpha:g} times the share of features kept.",
    ]


_SELECTORS: dict[str, Describe] = {
    "Anova": lambda part: [
        f"The {part.tell('k')} features with the largest ANOVA F statistic in the training data "
        "were kept."
    ],
    "Pca": _pca,
    "Bpso": _bpso,
}


def _searched(stored: Stored, group: str) -> Mapping[str, Any]:
    """Returns the search space if it was used. The config has one even if nothing was tuned."""
    if not any(key.startswith(f"{group}.search.") for key in stored.result.run.params):
        return {}
    return dict(stored.part(group).settings.get("search") or {})


def _without(settings: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    """Removes the named settings. `module__width` means the key `width` within `module`."""
    return {
        key: _without(value, [name.removeprefix(f"{key}__") for name in names if "__" in name])
        if isinstance(value, Mapping)
        else value
        for key, value in settings.items()
        if key not in names
    }


def classifier(stored: Stored) -> Text:
    """Describes the classifier and its fixed settings. `tuning` describes the tuned ones."""
    model = stored.part("model")
    fixed = _without(model.settings, ["search", *_searched(stored, "model")])
    return replace(model, settings=fixed).described(_MODELS, "classifier")


_KERNELS = {
    "rbf": "a Gaussian kernel",
    "linear": "a linear kernel",
    "poly": "a polynomial kernel",
    "sigmoid": "a sigmoid kernel",
}
_SCALES = {"auto": "", "fine": "a quarter of ", "coarse": "four times "}


def _svm(name: str, *keys: str) -> Describe:
    def describe(part: Part) -> Text:
        kernel, scale, cost = map(part.tell, ("kernel", "scale", "C"))
        details = [_KERNELS.get(kernel, kernel)] if kernel else []
        degree = part.tell("degree")
        if degree and kernel == "poly":
            details[0] += f" of degree {degree}"
        details += [f"C = {shown(cost)}"] * (cost is not None)
        text = cited(f"The classifier was {name}{',' if details else '.'}", *keys)
        if details:
            text.append(f"with {listed(details)}.")
        if degree and not kernel:  # the kernel was tuned
            text.append(f"A polynomial kernel had degree {degree}.")
        if scale in _SCALES:
            scale = f"{_SCALES[scale]}the square root of their summed variances"
        if scale is not None:
            text.append(f"The kernel's inputs were divided by {shown(scale)}.")
        return text

    return describe


def _with_settings(name: str, *keys: str) -> Describe:
    def describe(part: Part) -> Text:
        if part.kind == "Knn" and part.settings.get("metric", "minkowski") != "minkowski":
            part.skip("p")
        settings = part.other_settings()
        part.skip(*part.settings)
        text = cited(f"The classifier was {name}{',' if settings else '.'}", *keys)
        return [*text, f"with {listed(settings)}."] if settings else text

    return describe


def _network(part: Part) -> Text:
    known = {"eegnet": _with_settings("EEGNet", "lawhern2018")}
    text = part.inner("module").described(known, "network")
    part.skip("device")
    epochs, patience = part.tell("max_epochs"), part.tell("patience")
    limit = f", for at most {counted(epochs, 'epoch')}" if epochs else ""
    if patience:
        limit += f", and stopped after {counted(patience, 'epoch')} without a lower validation loss"
    folds = part.tell("folds")
    return [
        *text,
        f"It was trained with Adam on inputs standardised by the training data{limit}.",
        f"One of {folds or 'several'} inner folds, grouped as the outer ones were, was held out "
        "for validation, and the epoch with the lowest loss on it was kept.",
    ]


_MODELS: dict[str, Describe] = {
    "Svm": _svm("a support vector machine", "cortes1995"),
    "QpSvm": _svm("a support vector machine, solved as a quadratic program", "cortes1995"),
    "LsSvm": _svm("a least-squares support vector machine", "suykens1999"),
    "Knn": _with_settings("a vote of the k nearest neighbours"),
    "LaplaceRidge": _with_settings("kernel ridge regression on the classes, with a Laplace kernel"),
    "LogisticRegression": _with_settings("logistic regression"),
    "GaussianNB": _with_settings("Gaussian naive Bayes"),
    "DecisionTreeClassifier": _with_settings("a decision tree"),
    "RandomForestClassifier": _with_settings("a random forest", "breiman2001"),
    "ExtraTreesClassifier": _with_settings("a forest of extremely randomised trees", "geurts2006"),
    "HistGradientBoostingClassifier": _with_settings("histogram gradient boosting"),
    "Dummy": _named("The classifier ignored the features and always predicted one class."),
    "Network": _network,
}


def tuning(stored: Stored) -> Text:
    """Describes the tuner, its search space and the score that it maximised."""
    if not (tuner := stored.part("tuner")):
        return ["The classifier's settings were not tuned within the runs."]
    metric, nested, folds = tuner.tell("metric", "mcc"), tuner.tell("nested"), tuner.tell("folds")
    text = tuner.described(_TUNERS, "tuner")
    if space := _searched(stored, "model"):
        text.append(f"The search covered {_space(space)}.")
    aim = f"It maximised {getattr(METRICS.get(metric), 'title', metric)}"
    if "tuning" in stored.result.run.leakage.split(",") or nested is False:
        text.append(
            f"{aim} on the same folds whose scores are reported. This is a leak, which makes those "
            "scores optimistic."
        )
    else:
        text.append(
            f"{aim} on {folds} inner folds of each training set, grouped as the outer folds were, "
            "and never saw the test data."
        )
    return [*text, *[ToFill(f"describe the metric {metric}.")] * (metric not in METRICS)]


def _tuner(method: str, trials: str = "{} trials") -> Describe:
    return lambda part: [
        f"Settings were tuned by {method}, in {trials.format(part.tell('trials'))}."
    ]


_TUNERS = {
    "BayesSearch": _tuner("Bayesian optimisation (Gaussian process, expected improvement)"),
    "TpeSearch": _tuner("tree-structured Parzen estimators"),
    "RandomSearch": _tuner("random search"),
    "GridSearch": _tuner("grid search", "at most {} trials"),
}


def _space(space: Mapping[str, Any]) -> str:
    def values(own: Any) -> str:
        if not isinstance(own, Mapping):
            return listed(map(shown, own), "or")
        scale = " on a log scale" * bool(own.get("log"))
        step = f" in steps of {shown(own['step'])}" if own.get("step") else ""
        return f"{shown(own['low'])} to {shown(own['high'])}{step}{scale}"

    return listed(f"{name} ({values(own)})" for name, own in space.items())


def alarms(stored: Stored) -> Text:
    """Describes how scores became alarms, for a run on whole recordings."""
    if not stored.tests_recordings:
        return []
    params, space = stored.result.run.params, _searched(stored, "alarm")
    # The params contain only those alarm settings that were used.
    used = {k.removeprefix("alarm."): v for k, v in params.items() if k.startswith("alarm.")}
    rule = Part("alarm", "alarm", used, stored.citations)
    rule.skip("search")

    def value(key: str, unit: str, chosen: str) -> str:
        return chosen if (given := rule.tell(key)) is None else f"{float(given):g}{unit}"

    shortest = value("min_duration", " s", "a tuned time")
    text: Text = [
        f"Scores were averaged over {value('smooth', ' s', 'a tuned time')}. An alarm began where "
        f"that mean exceeded {value('threshold', '', 'a threshold')}"
        f"{f' for {shortest}' * (shortest != '0 s')}, and lasted while it stayed above "
        f"{value('sustain', '', 'that threshold')}."
    ]
    if quick := value("quick", " s", ""):
        text.append(f"Very high scores for {quick} in a row also raised an alarm.")
    if budget := value("budget", "", ""):
        text.append(
            "Each fit was repeated with the background that had scored highest. The threshold was "
            "then chosen on inner folds of the training recordings, for a budget of "
            f"{budget} false alarms a day."
        )
    if space:
        text.append(f"The rule was tuned along with the classifier, over {_space(space)}.")
    return [*text, *rule.rest()]
