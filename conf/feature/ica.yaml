# Weighted mean of the most peaked independent component
_target_: ictal.features.Ica
components: 8  # at most; also the number of delayed copies of a lone channel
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
