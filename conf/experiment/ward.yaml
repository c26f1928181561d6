# @package _global_
# The pipeline that we recommend for hours and days of EEG, and for a live score
defaults:
  - override /feature: spectral_change
  - override /baseline: adaptive
  - override /model: logistic

serve: events
alarm:
  budget: 2
  floor: 0.75
  sustain: 0.5
  smooth: 21
  min_duration: 0
  quick: 6

preset:
  when: # settings that hold only while one of these options is chosen
    dataset:
      demo, tuh, chbmit, bids, recordings, ictal.data.SeizureCorpus: {task: continuous}
    cv.dataset:
      demo, tuh, chbmit, bids, recordings, ictal.data.SeizureCorpus: {task: continuous}
    preprocess:
      default, average, bandpass, bandpass_notch: {sfreq: 128}
    model:
      logistic: {C: 0.1}
