"""Finds the seizures in annotations, whose words and times vary from lab to lab.

`vocabulary` decides what an annotation's text means, `times` reads times of day, and `marks`
defines the annotated interval. Start with `seizures`, which pairs start and end markers and sorts
annotations into seizures, possible seizures and artefacts.
"""
