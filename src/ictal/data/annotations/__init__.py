"""From annotations and times, as people write them, to seizures."""
