# A lasting rise of band power, its rhythm, and the change of the spectrum's shape, in any channels
_target_: ictal.features.SpectralChange
