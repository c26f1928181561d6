# The 500 single-channel Bonn segments (Andrzejak et al. 2001), downloaded on first use
_target_: ictal.data.Bonn
root: null  # a folder of zips or text files; null: $BONN_ROOT, else download
task: ABCD-E  # any grouping of the sets, such as A-E or AB-CD-E
url: https://www.ukbonn.de/site/assets/files  # where to download from
on_error: stop  # or skip: go on without damaged files
