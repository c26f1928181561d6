"""PyTorch modules as classifiers. `network` imports the other files, and PyTorch, only to fit."""
