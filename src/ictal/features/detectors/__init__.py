"""Features for finding seizures in whole recordings."""
