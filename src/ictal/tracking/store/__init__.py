"""Reaching an MLflow store, and keeping it fit to use."""
