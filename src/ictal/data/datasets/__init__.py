"""The classes behind the `dataset` options, and the code that they share.

A dataset finds its files and reads their annotations. From these it builds an index, which lists
labelled spans or annotated recordings. `ictal.data.samples` then reads the signals.

Start with `base`, which defines what a dataset must provide, and then read `manifest`, the simplest
one. `joining` and `cutting` turn long recordings into samples, and `fetching` downloads public
corpora.
"""
