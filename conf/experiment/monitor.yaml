# @package _global_
# The predecessor of experiment=ward, which copes better with a loud start or a fall in gain
defaults:
  - override /feature: rising_rhythm
  - override /baseline: past
  - override /model: logistic

serve: events
alarm:
  budget: 2
  sustain: 0.5
  smooth: 21
  min_duration: 0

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
