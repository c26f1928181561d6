# Sustained band power, without movement and muscle artefacts, pooled over the channels
_target_: ictal.features.LastingPower
