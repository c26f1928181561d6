"""From the command line to resolved settings. No Hydra config leaves this package."""
