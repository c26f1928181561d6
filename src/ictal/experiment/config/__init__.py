"""From arguments to plain settings. Hydra's config objects go no further than this."""
