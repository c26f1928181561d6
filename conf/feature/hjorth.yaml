# Hjorth's activity, mobility and complexity
_target_: ictal.features.Time
statistics: [activity, mobility, complexity]
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
