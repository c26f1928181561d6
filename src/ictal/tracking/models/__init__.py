"""Trained models in MLflow: logging, registering, downloading and exporting them.

Start with `wrapping`, which logs a saved model in MLflow's format. `registry` adds it to the model
registry, `fetching` finds it again by its URI, and `submission` packs it for SzCORE.
"""
