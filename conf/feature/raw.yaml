# The preprocessed span itself, as (spans, channels, times), for a network
_target_: ictal.features.Raw
