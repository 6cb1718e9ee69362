"""Reading back what a figure shows."""

import itertools

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.text import Text


def words(drawn):
    """All the text of a figure, on one line."""
    return " ".join(" ".join(text.get_text() for text in drawn.figure.findobj(Text)).split())


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def petals(ax):
    """The length of each petal, by direction in degrees and then by colour."""
    found = {}
    for bar in ax.patches:
        degrees = round(float(np.degrees(bar.get_x() + bar.get_width() / 2)), 6)
        found.setdefault(degrees, {})[to_hex(bar.get_facecolor())] = bar.get_height()
    return found


def assert_tidy(figure):
    """Nothing is cut off, and no panel, key or title runs into another."""
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figure.axes if ax.get_visible()]
    boxes += [each.get_window_extent() for each in (*figure.legends, *figure.texts) if each.get_visible()]
    page = figure.bbox.padded(1)
    for box in boxes:
        assert page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1), f"{box} is cut off"
    for one, other in itertools.combinations(boxes, 2):
        assert not one.padded(-1).overlaps(other), f"{one} overlaps {other}"
