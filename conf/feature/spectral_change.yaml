# As rising_rhythm, plus the change in the shape of the spectrum
_target_: ictal.features.SpectralChange
