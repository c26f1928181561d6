# Three entropies of each DTCWT detail band
_target_: ictal.features.Dtcwt
statistics: [sure, shannon, correntropy]
threshold: 20.0  # µV, for sure and threshold
lag: 1  # coefficients, for correntropy
bandwidth: 1.0  # standard deviations, for correntropy
level: ${oc.select:level,5}
details: null  # how many of the deepest detail bands; null: all
approximation: false
window: ${oc.select:window,2}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,median}
