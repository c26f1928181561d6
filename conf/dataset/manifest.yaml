# Your own recordings, listed in a CSV, TSV or Excel table
_target_: ictal.data.Manifest
root: null  # the table; null: $MANIFEST_ROOT
channels: null  # null: the EEG channels that the files share
unit: null  # uV, mV or V, in place of what the files say
on_error: stop  # or skip: go on without damaged files
