"""Writing runs to MLflow and reading them back. No other package imports MLflow.

Start with `record`, which describes a finished run in plain values. `sweep_log` and `writing` log
runs, and `queries` finds and loads them. The subpackages contain the connection to the store
(`store`), a run's tables and figures (`artifacts`) and its model (`models`).
"""

import os

# Users work with patient data, so nothing is sent anywhere unless they ask for it.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# The link that MLflow prints after each run would show the password in a tracking URI.
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
