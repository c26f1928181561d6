"""Splits, the evaluation loop, metrics and statistics."""

from ictal.evaluate.comparison import Comparison, compare_predictions
from ictal.evaluate.feature_anova import anova
from ictal.evaluate.given_splits import External, Official
from ictal.evaluate.loop import Evaluation, Fit, evaluate
from ictal.evaluate.plan import Fold, SplitPlan
from ictal.evaluate.protocols import Holdout, KFold, LeaveOnePatientOut
from ictal.evaluate.scoring import Metrics, metrics, per_group_scores, roc_curves

__all__ = [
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
