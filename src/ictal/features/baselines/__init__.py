"""A recording's usual level, which features can be taken against."""
