"""A dataset's samples: surveyed, checked, cached and summarised."""
