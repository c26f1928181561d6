"""The meaning of a run's `leakage` tag, which `evaluate.folds` sets and the rankings read."""

PATIENT_SPECIFIC = "patient-specific"  # each patient has models of their own


def is_leaky(leakage: str) -> bool:
    """Whether the tag names a known leak between training and test data."""
    return leakage not in ("none", "unknown", PATIENT_SPECIFIC)
