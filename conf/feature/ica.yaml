# Weighted mean of the independent component with the highest kurtosis
_target_: ictal.features.Ica
components: 8  # the most to unmix; for a single channel, the number of delayed copies
seed: 0
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}

# @article{hyvarinen2000,
#   author = {Hyv{\"a}rinen, A. and Oja, E.},
#   title = {Independent Component Analysis: Algorithms and Applications},
#   journal = {Neural Networks},
#   volume = {13},
#   number = {4--5},
#   pages = {411--430},
#   year = {2000},
# }
