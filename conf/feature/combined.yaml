# Several features side by side: write feature=hjorth+mfcc
_target_: ictal.features.Combined
parts: {}
