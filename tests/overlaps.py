"""Find the labels of a figure that lie on a curve, or on each other."""

from matplotlib.path import Path


def labels_on_curves(figure):
    figure.draw_without_rendering()
    panels = [panel for ax in figure.axes for panel in (ax, *ax.child_axes)]
    labels = [
        (text.get_text(), text.get_window_extent())
        for ax in panels
        for text in ax.texts
        if text.get_visible()
    ]
    labels += [("the legend", ax.legend_.get_window_extent()) for ax in panels if ax.legend_]
    boxes = [box for _, box in labels]
    return [
        name
        for name, box in labels
        if box.count_overlaps(boxes) > 1
        or any(_crosses(line, box) for ax in panels if ax.bbox.overlaps(box) for line in ax.lines)
    ]


def _crosses(line, box):
    points = line.get_transform().transform(line.get_xydata())
    if line.get_marker() not in ("None", None) and box.padded(2).count_contains(points):
        return True
    return line.get_linestyle() != "None" and Path(points).intersects_bbox(box, filled=False)
