"""The values of a run's `leakage`, which the folds set, the store keeps and rankings read."""

PATIENT_SPECIFIC = "patient-specific"  # each patient has models of their own


def is_leaky(leakage: str) -> bool:
    return leakage not in ("none", "unknown", PATIENT_SPECIFIC)
