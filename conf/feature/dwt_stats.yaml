# Ten statistics of the four deepest DWT sub-bands
_target_: ictal.features.Dwt
statistics: [min, max, median, mean, std, variance, rms, kurt, skew, zero_crossings]
wavelet: ${wavelet}
level: ${oc.select:level,5}
details: 3  # how many of the deepest detail bands to use; null uses all
approximation: true
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
