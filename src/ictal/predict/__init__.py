"""Applying a trained model to new recordings, and storing and loading such a model.

Start with `model`, which has the `Model` that `ictal.load_model` returns. `live` scores EEG as it
arrives, `detections` turns scores into events, and `drift` warns about unfamiliar input. `storage`
writes and reads a model's folder, and `builtin` has the models that come with ictal. `served` and
`submitted` are the entry points for MLflow and for the SzCORE benchmark.
"""
