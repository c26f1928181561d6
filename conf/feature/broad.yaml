# Band levels, rhythmicity, synchrony and waveform, pooled over the channels
_target_: ictal.features.Broad
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
