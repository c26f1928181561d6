"""Running long work: threads, worker processes and progress."""
