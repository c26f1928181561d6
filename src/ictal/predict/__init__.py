"""A trained model: from raw EEG to classes, in a folder that can be stored and served."""
