# Your own recordings, listed in a CSV, TSV or Excel table
_target_: ictal.data.Manifest
root: null  # the table; null: $MANIFEST_ROOT
times: elapsed  # elapsed: seconds from the beginning of a file; clock: times of day
channels: null  # a list; null: the EEG channels in at least half of the files; all: unknown inputs too
rename: null  # new names for channels, such as {X1: T1}, applied before channels are chosen
unit: null  # uV, mV, V or nV, to override the unit that the files state
on_error: stop  # stop: damaged files are an error; skip: continue without them
