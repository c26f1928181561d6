"""Stored models as MLflow models, in the registry and as SzCORE submissions."""
