"""Neural networks as scikit-learn classifiers: the only code that imports PyTorch."""
