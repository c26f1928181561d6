"""From a command's arguments to logged runs. Start at `sweep`."""
