# Weighted mean of the most peaked independent component
_target_: ictal.features.Ica
components: 8  # at most; also the number of delayed copies of a lone channel
seed: 0
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
