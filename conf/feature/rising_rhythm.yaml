# A lasting rise of band power, and how rhythmic it is, pooled over any channels
_target_: ictal.features.RisingRhythm
