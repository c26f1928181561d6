"""From a dataset's index to its checked, sealed and cached samples. Start at `loading`."""
