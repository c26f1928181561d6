"""Splits, the evaluation loop, metrics and statistics."""

from ictal.evaluate.chronological import Chronological
from ictal.evaluate.comparison import Comparison, compare_predictions
from ictal.evaluate.folds import Fold, SplitPlan
from ictal.evaluate.loop import Evaluation, Fit, evaluate
from ictal.evaluate.protocols import External, Holdout, KFold, LeaveOnePatientOut, Official
from ictal.evaluate.scores import Metrics, anova, metrics, per_group_scores, roc_curves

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
