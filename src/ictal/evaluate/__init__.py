"""Splits, the evaluation loop, metrics and statistics."""

from ictal.evaluate.fitting.loop import Evaluation, Fit, evaluate
from ictal.evaluate.scores.classes import Metrics, metrics, per_group_scores, roc_curves
from ictal.evaluate.scores.feature_anova import anova
from ictal.evaluate.splits.chronological import Chronological
from ictal.evaluate.splits.given import External, Official
from ictal.evaluate.splits.plan import Fold, SplitPlan
from ictal.evaluate.splits.protocols import Holdout, KFold, LeaveOnePatientOut
from ictal.evaluate.statistics.comparison import Comparison, compare_predictions

__all__ = [
    "Chronological",
    "Comparison",
    "Evaluation",
    "External",
    "Fit",
    "Fold",
    "Holdout",
    "KFold",
    "LeaveOnePatientOut",
    "Metrics",
    "Official",
    "SplitPlan",
    "anova",
    "compare_predictions",
    "evaluate",
    "metrics",
    "per_group_scores",
    "roc_curves",
]
