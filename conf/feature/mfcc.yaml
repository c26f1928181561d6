# Mel-frequency cepstral coefficients
_target_: ictal.features.Mfcc
coefficients: 14
filters: 26
nominal_sfreq: 8000  # the rate at which frame, hop and the mel scale are counted; null: the true one
frame: 0.03  # seconds, so 240 samples
hop: 0.01
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
