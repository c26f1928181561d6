# MFCCs, Hjorth's parameters and the ICA feature
defaults:
  - mfcc@parts.mfcc
  - hjorth@parts.hjorth
  - ica@parts.ica
  - _self_

_target_: ictal.features.Combined
