"""The tables and figures that are stored with a run as its MLflow artifacts.

Start with `files`, which writes the files that every run has. `alarms` and `timelines` add those of
whole recordings, and `diagnostics` those about the features, the tuner and the selector.
`explanation` writes the files of `ictal explain`.
"""
