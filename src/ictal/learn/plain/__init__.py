"""Fitted scalers, selectors and models as plain arrays, which are applied without scikit-learn.

ictal stores models in this way, so that they give the same scores after scikit-learn is upgraded.
Each kind of fitted step has a *form*: a dataclass whose method `of` copies the numbers from a
fitted estimator, and which is then called with rows of features. A model's form returns scores of
shape (rows, classes).

Start with `forms`, which lists the form of each estimator. `linear`, `kernels` and `trees` define
them. Their field names are part of the stored format, which docs/models.md describes.
"""
