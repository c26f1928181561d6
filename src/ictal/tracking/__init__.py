"""The only code that imports MLflow."""

import os

# Users hold patient data: nothing is sent anywhere unless they ask for it.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# The link that MLflow prints after each run would show the password in a tracking URI.
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
