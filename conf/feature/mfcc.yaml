# Mel-frequency cepstral coefficients
_target_: ictal.features.Mfcc
coefficients: 14
filters: 26
nominal_sfreq: 8000  # Hz, assumed for frame, hop and the mel scale; null uses the true sampling rate
frame: 0.03  # seconds, so 240 samples
hop: 0.01  # seconds between frames, so 80 samples
window: ${oc.select:window,null}
overlap: ${oc.select:overlap,0}
aggregate: ${oc.select:aggregate,mean}
