"""General tools that every other package may use. Nothing here is specific to EEG.

Start with `errors`, which defines how bad input is reported, and `settings`, which checks config
values and builds objects from them. The other modules, such as `cache`, `workers` and `text`, can
each be read alone.
"""
