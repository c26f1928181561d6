"""What finished runs say: rankings, effects, the sealed patients' scores, reports and reviews.

This package reads runs from `tracking`, and starts none. Start with `ranking`, which orders runs
and words the result. `exports` and `report` turn a ranking into tables and a page.
"""
