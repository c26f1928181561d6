"""MLflow's UI: how it starts, and its saved views."""
