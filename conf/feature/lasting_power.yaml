# Band power that lasts and that no artefact explains, pooled over any montage
_target_: ictal.features.LastingPower
