"""Turns pandas' data frames into grids, so that they go through the same reader as sheets."""

from typing import TYPE_CHECKING

from dhfs_jax.formats.tables.cells import Cell, Grid, as_text

if TYPE_CHECKING:
    import pandas as pd


def frame_grid(frame: "pd.DataFrame", title: str = "") -> Grid:
    """Return the frame as a sheet with this title: its header, and then its rows."""
    rows: list[list[Cell]] = [[as_text(label) for label in frame.columns]]
    rows += [[as_text(value) for value in row] for row in frame.itertuples(index=False)]
    return Grid(sheet=title, separator="", rows=rows)
