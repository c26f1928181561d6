# @package _global_
# The pipeline that we recommend for finding seizures in whole recordings
defaults:
  - override /feature: lasting_power
  - override /baseline: recording
  - override /model: logistic

serve: events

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
