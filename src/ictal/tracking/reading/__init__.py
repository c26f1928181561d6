"""Finding runs, and fetching their files and models."""
