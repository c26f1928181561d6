"""Running a feature over clips and whole recordings."""
