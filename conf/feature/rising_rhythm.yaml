# Sustained rise of band power, and the strength of a slow rhythm, pooled over the channels
_target_: ictal.features.RisingRhythm
