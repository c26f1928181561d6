"""One reader for each `dataset` option. `base` says what a reader must give."""
