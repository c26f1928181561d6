"""From stored runs to a decision: rankings, the best run, and its score on sealed patients."""
