# The ICA feature and Hjorth's parameters
defaults:
  - ica@parts.ica
  - hjorth@parts.hjorth
  - _self_

_target_: ictal.features.Combined
