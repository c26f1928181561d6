"""The MODWT by way of PyWavelets' stationary transform."""

import numpy as np
import pywt


def modwt_by_swt(rows, name, level):
    """`swt` with its filters reversed, and each band's centring undone."""
    wavelet = pywt.Wavelet(name)
    bank = np.array([*wavelet.filter_bank[2:], *wavelet.filter_bank[:2]]) / np.sqrt(2)
    bands = pywt.swt(rows, pywt.Wavelet(filter_bank=bank), level, trim_approx=True)[::-1]
    depths = [*range(1, level + 1), level]
    return [
        np.roll(band, wavelet.dec_len // 2 * (2**depth - 1), axis=-1)
        for band, depth in zip(bands, depths, strict=True)
    ]
