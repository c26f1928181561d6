"""The MLflow store: its address, its database, and the connection to it."""
