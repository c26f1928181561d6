"""Other tools' models: folds to train them on, and their predictions as runs."""
