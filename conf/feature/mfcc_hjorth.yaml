# MFCCs and Hjorth's parameters
defaults:
  - mfcc@parts.mfcc
  - hjorth@parts.hjorth
  - _self_

_target_: ictal.features.Combined
