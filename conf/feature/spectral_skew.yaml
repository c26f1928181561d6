# Skewness of the power spectrum about its centroid
_target_: ictal.features.Spectrum
statistics: [skew]
window: ${oc.select:window,0.5}
overlap: ${oc.select:overlap,50}
aggregate: ${oc.select:aggregate,mean}
taper: true  # multiply each window by a Hann taper
