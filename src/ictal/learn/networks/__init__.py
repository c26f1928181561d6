"""Neural networks as scikit-learn classifiers. No other package of ictal imports PyTorch.

Start with `network`, which defines the classifier and can be imported without PyTorch. `fitting`
trains and exports a module, and `eegnet` is the built-in architecture.
"""
