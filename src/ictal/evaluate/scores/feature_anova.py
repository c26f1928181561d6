"""How well each feature alone separates the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ictal.learn.selectors.filters import f_statistics


def anova(values: np.ndarray, labels: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """One-way ANOVA per feature, in the order of `names`. It takes samples as independent."""
    F, df_between, df_within = f_statistics(values, np.asarray(labels, str))
    return pd.DataFrame({"feature": list(names), "F": F, "p": fdtrc(df_between, df_within, F)})
