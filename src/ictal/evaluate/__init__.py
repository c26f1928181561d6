"""Cross-validation: the splits, the loop that trains and tests on them, and the statistics.

Start with `loop`, which runs the folds that `protocols` and `chronological` plan with the help of
`folds`. `scores` turns the predictions into metrics. The statistics build on each other in this
order: `measures` (scores from counts), `intervals` (one run), `comparison` (runs against the
leader) and `contrasts` (the effect of a setting).
"""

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
