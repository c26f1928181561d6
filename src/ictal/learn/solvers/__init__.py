"""The optimisers behind the classifiers."""
