# Three entropies and two energies of each DWT detail band
_target_: ictal.features.Dwt
statistics: [sure, shannon, correntropy, teager, log_energy]
threshold: 20.0  # in µV; used by the statistics sure and threshold
lag: 1  # in coefficients; used by correntropy
bandwidth: 1.0  # in standard deviations; used by correntropy
wavelet: ${wavelet}
level: ${oc.select:level,5}
details: null  # how many of the deepest detail bands to use; null uses all
approximation: false
window: ${oc.select:window,2}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,median}
