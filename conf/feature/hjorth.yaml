# Hjorth's activity, mobility and complexity
_target_: ictal.features.Time
statistics: [activity, mobility, complexity]
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}

# @article{hjorth1970,
#   author = {Hjorth, B.},
#   title = {{EEG} analysis based on time domain properties},
#   journal = {Electroencephalography and Clinical Neurophysiology},
#   volume = {29},
#   number = {3},
#   pages = {306--310},
#   year = {1970},
#   doi = {10.1016/0013-4694(70)90143-4},
# }
