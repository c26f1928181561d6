"""Turning a command's arguments into each job's settings, as plain dictionaries.

Start with `composer`, which asks Hydra to compose the config of each job. It uses `overrides` to
parse the arguments, `options` to find the YAML files, `values` to apply single values, and `stored`
to repeat an earlier run. `settings` defines the result, which the rest of ictal works with.
"""
