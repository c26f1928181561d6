"""The one loop over folds, and the predictions that it gives."""
