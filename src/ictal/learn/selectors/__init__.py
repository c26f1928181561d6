"""Feature selectors. Stored models name these two by this package."""

from ictal.learn.selectors.filters import Anova, Pca

__all__ = ["Anova", "Pca"]
