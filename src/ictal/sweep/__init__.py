"""Many jobs: checked before any work, each run once, and resumed after a stop."""
