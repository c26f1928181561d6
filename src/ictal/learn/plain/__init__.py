"""Fitted scalers, selectors and models as plain arrays, which need no scikit-learn to apply.

Each form is a dataclass that is called with rows of features. A model returns (rows, classes).
The names of the fields are part of the stored format: see docs/models.md.
"""
