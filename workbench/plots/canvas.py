"""What a picture is drawn on: a figure of its own, which a notebook can show, or a user's Axes."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.core.errors import InputError
from workbench.plots import style

Given = Axes | Iterable[Axes]
Box = tuple[float, float, float, float]
"""Left, bottom, width and height, as shares of an Axes."""

_SCREEN_DPI, _SHARPNESS = 100, 2
"""A notebook gets an image with twice the pixels that it takes up, for dense screens."""
_TITLE_LETTER = 5
"""The width in points of a letter of a title."""


class Picture(Figure):
    """A figure that a notebook shows without pyplot. pyplot does not know of it, so never shows it again."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        content = io.BytesIO()
        with style.styled():
            self.savefig(content, format="png", dpi=_SCREEN_DPI * _SHARPNESS, transparent=False)
        return content.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def picture(height: float) -> Figure:
    """An empty figure as wide as a page. Call it inside ``style.styled``."""
    return Picture(figsize=(style.WIDTH, height))


def checked_axes(ax: Any, panels: Sequence[str]) -> list[Axes]:
    """The user's ``ax`` as a list: one Axes for the whole picture, or one for each of its ``panels``."""
    wanted = "one Axes"
    if len(panels) > 1:
        wanted += f", or {len(panels)} of them, for {', '.join(panels)}"
    if isinstance(ax, Mapping):
        raise InputError(
            f"ax must be {wanted}. It is a dict, as from subplot_mosaic: list its Axes in order."
        )
    if isinstance(ax, np.ndarray):
        ax = ax.flat
    axes = list(ax) if isinstance(ax, Iterable) else [ax]
    if strangers := [each for each in axes if not isinstance(each, Axes)]:
        raise InputError(
            f"ax must be {wanted}. It has a {type(strangers[0]).__name__}: take the second of the two things "
            "that pyplot.subplots returns."
        )
    if len(axes) not in (1, len(panels)):
        raise InputError(f"ax has {len(axes)} Axes. Give {wanted}.")
    if len(set(axes)) < len(axes):
        raise InputError(f"ax holds the same Axes twice. Give {wanted}.")
    for each in axes:
        if each.name != "rectilinear" or (each.get_xscale(), each.get_yscale()) != ("linear", "linear"):
            raise InputError("ax must have plain linear axes, with no projection. Give an ordinary subplot.")
    return axes


def require_unshared(axes: Sequence[Axes], directions: str = "xy") -> None:
    """Refuse Axes whose limits others would follow. The first two are alike, and may share theirs."""
    for each in axes:
        alike = axes[:2] if each in axes[:2] else [each]
        for direction in directions:
            if set(getattr(each, f"get_shared_{direction}_axes")().get_siblings(each)) - set(alike):
                raise InputError(
                    f"ax shares its {direction} axis with other Axes, which the picture would rescale. Make "
                    f"the subplots without share{direction}."
                )


def users_panels(ax: Given, panels: Sequence[str], boxes: Sequence[Box]) -> list[Axes]:
    """An Axes for each of the ``panels``. A single one is divided into ``boxes``, which move with it."""
    axes = checked_axes(ax, panels)
    if len(axes) > 1:
        require_unshared(axes)
        return axes
    axes[0].set_axis_off()
    return [axes[0].inset_axes(box) for box in boxes]


def is_cramped(panel: Axes, title: str) -> bool:
    """Whether a title is wider than its panel."""
    return _TITLE_LETTER * len(title) > size_in_points(panel)[0]


def size_in_points(axes: Axes) -> tuple[float, float]:
    """The width and height that an Axes has been given."""
    inset: Any = axes.get_axes_locator()
    box = inset(axes, None) if inset else axes.get_position(original=True)
    figure: Any = axes.figure
    width, height = box.size * figure.bbox.size * 72 / figure.dpi
    return width, height
