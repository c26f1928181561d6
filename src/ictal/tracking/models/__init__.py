"""Logging and registering models."""
