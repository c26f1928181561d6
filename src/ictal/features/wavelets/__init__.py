"""Wavelet transforms, and features of their sub-bands."""
