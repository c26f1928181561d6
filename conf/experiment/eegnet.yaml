# @package _global_
# EEGNet on signals as its paper prepares them: 1-40 Hz, at 128 Hz
defaults:
  - override /preprocess: bandpass
  - override /feature: raw
  - override /model: eegnet

preset:
  when: # settings that hold only while one of these options is chosen
    preprocess:
      bandpass: {sfreq: 128, highpass: 1.0, lowpass: 40.0}
