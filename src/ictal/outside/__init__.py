"""Models made outside ictal: the folds that they are given, and the runs that they become."""
