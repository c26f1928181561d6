"""From training rows to a fitted pipeline: balance, scale, select, tune and fit."""
