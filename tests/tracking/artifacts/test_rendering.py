import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from ictal.tracking.artifacts import rendering


def ink(png):
    """How dark each pixel is, by colour."""
    return 255.0 - np.asarray(Image.open(png).convert("RGB"))


@pytest.mark.parametrize("text", ["F7/D3/skew", "ÅÉgjy_|", "'", "two\nlines"])
@pytest.mark.parametrize("rotation", [0, 90, 35])
def test_stamped_text_has_the_ink_and_the_place_of_matplotlibs_own(text, rotation):
    figure, ours, theirs = Figure((2, 2), dpi=rendering.DPI), io.BytesIO(), io.BytesIO()
    figure.text(0.503, 0.497, text, rotation=rotation, ha="center", color="#b3261e", size=13)
    rendering.save(figure, ours)
    figure.savefig(theirs)
    ours, theirs = ink(ours), ink(theirs)
    np.testing.assert_allclose(ours.sum((0, 1)), theirs.sum((0, 1)), rtol=0.05)
    places = np.indices(ours.shape[:2])
    centres = [(places * each[..., 1]).sum((1, 2)) / each[..., 1].sum() for each in (ours, theirs)]
    np.testing.assert_allclose(*centres, atol=1.1)
