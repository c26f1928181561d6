# Your own recordings, listed in a CSV, TSV or Excel table
_target_: ictal.data.Manifest
root: null  # the table; null: $MANIFEST_ROOT
times: elapsed  # seconds from a file's first sample; or clock: times of day
channels: null  # null: the EEG channels that the files share; all: unknown inputs too
rename: null  # new names for channels, applied first, as in {X1: T1}
unit: null  # uV, mV or V, in place of what the files say
on_error: stop  # or skip: go on without damaged files
