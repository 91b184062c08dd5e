"""The picture of a partition shows each verdict where it belongs, also in grey."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import symcheck as sc

FAILURE = sc.check(sc.CTMC([("up", "down", "mu")], "up", {"down": ["down"]}), 'P=? [ F<=T "down" ]')
LUMA = np.array([0.299, 0.587, 0.114])


@pytest.mark.parametrize(
    ("ranges", "values", "labels"),
    [({"mu": (0, 2), "T": (1, 3)}, None, (r"$\mu$", "$T$")), ({"mu": (0, 2)}, {"T": 1}, (r"$\mu$", ""))],
)
def test_each_box_has_the_grey_of_its_key(ranges, values, labels):
    partition = FAILURE.partition(">=0.5", ranges, values, coverage=0.7)
    canvas = FigureCanvasAgg(Figure())
    ax = sc.plot(partition, ax=canvas.figure.subplots())
    canvas.draw()
    greys = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255 @ LUMA
    legend = ax.get_legend()
    keys = {
        text.get_text(): patch.get_facecolor()[:3] @ LUMA
        for text, patch in zip(legend.get_texts(), legend.get_patches(), strict=True)
    }
    assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    assert all(abs(first - second) > 0.25 for first, second in itertools.combinations(keys.values(), 2))
    assert {holds for _, holds in partition.boxes} == {True, False, None}
    for box, holds in partition.boxes:
        x, y = ax.transData.transform([float(sum(box.get(name, (0, 1))) / 2) for name in ("mu", "T")])
        word = "undecided" if holds is None else str(holds).lower()
        assert greys[int(y), int(x)] == pytest.approx(keys[word], abs=0.02)


def test_what_cannot_be_drawn():
    narrow = FAILURE.partition(">=0.5", {"mu": (1, "1 + 1e-20")}, {"T": 1})
    with pytest.raises(sc.InputError, match="floating point"):
        sc.plot(narrow, ax=Figure().subplots())
    with pytest.raises(sc.InputError, match="no grid"):
        sc.plot(narrow, {"mu": (0, 1)})
    with pytest.raises(sc.InputError, match="one parameter or two"):
        sc.plot(FAILURE)


def test_a_notebook_lists_the_boxes():
    page = FAILURE.partition("<0.9", {"mu": ("1/3", 1)}, {"T": 1})._repr_html_()
    assert "P &lt; 0.9 is true in the whole box" in page
    assert "[1/3, 1]" in page
