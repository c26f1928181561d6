# The 500 single-channel Bonn segments (Andrzejak et al. 2001), downloaded on first use
_target_: ictal.data.Bonn
root: null  # a folder of zips or text files; null: $BONN_ROOT, else download
task: ABCD-E  # any grouping of the sets, such as A-E or AB-CD-E
url: https://www.ukbonn.de/site/assets/files  # where to download from
on_error: stop  # stop: damaged files are an error; skip: continue without them

# @article{andrzejak2001,
#   author = {Andrzejak, R. G. and Lehnertz, K. and Mormann, F. and Rieke, C. and David, P. and
#     Elger, C. E.},
#   title = {Indications of nonlinear deterministic and finite-dimensional structures in time
#     series of brain electrical activity: Dependence on recording region and brain state},
#   journal = {Physical Review E},
#   volume = {64},
#   number = {6},
#   pages = {061907},
#   year = {2001},
#   doi = {10.1103/PhysRevE.64.061907},
#   note = {Data: doi:10.34810/data490},
# }
