"""Models, selectors and tuners, and the recipe that joins them."""

from ictal.learn.balance import NoBalance, Undersample, Weights
from ictal.learn.bpso import Bpso
from ictal.learn.classifier import Dummy, class_scores
from ictal.learn.knn import Knn
from ictal.learn.laplace_ridge import LaplaceRidge
from ictal.learn.recipe import Recipe, unused_settings
from ictal.learn.selectors import Anova, Pca
from ictal.learn.svm import LsSvm, QpSvm, Svm
from ictal.learn.tuners import BayesSearch, GridSearch, RandomSearch, TpeSearch, Tuner

__all__ = [
    "Anova",
    "BayesSearch",
    "Bpso",
    "Dummy",
    "GridSearch",
    "Knn",
    "LaplaceRidge",
    "LsSvm",
    "NoBalance",
    "Pca",
    "QpSvm",
    "RandomSearch",
    "Recipe",
    "Svm",
    "TpeSearch",
    "Tuner",
    "Undersample",
    "Weights",
    "class_scores",
    "unused_settings",
]
