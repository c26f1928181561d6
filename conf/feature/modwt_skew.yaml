# Skewness of each MODWT sub-band
_target_: ictal.features.Modwt
statistics: [skew]
wavelet: ${wavelet}
level: ${oc.select:level,6}
details: null  # how many of the deepest detail bands to use; null uses all
approximation: true
window: ${oc.select:window,0.5}
overlap: ${oc.select:overlap,50}
aggregate: ${oc.select:aggregate,mean}
taper: true  # multiply each window by a Hann taper
