"""Logging runs and sweeps, and the openings of seals."""
