# Third-order cumulants
_target_: ictal.features.Cumulants
max_lag: 20  # samples
record: 512  # samples per estimate
record_overlap: 50  # per cent
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
