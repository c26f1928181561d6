"""Opening the MLflow store, which is a SQLite file, another database or a server.

Start with `connection`, whose `Store` the rest of `ictal.tracking` uses. `address` parses the
store's URI. `database` creates and migrates a SQLite store, and `locations` corrects its paths
after it has been moved.
"""
