"""The review page, which shows the EEG behind a run's errors or a detector's alarms.

Start with `items`, which defines what a page lists. `of_run` collects these items for `ictal
review`, with `sources` to find the run's files, and `of_alarms` collects them for `ictal detect
--review`. `page` writes the HTML, with EEG from `excerpts` and montages from `montages`. `table`
prepares the table of annotations that the reviewer's verdicts correct. The page's own scripts are
in `templates/`.
"""
