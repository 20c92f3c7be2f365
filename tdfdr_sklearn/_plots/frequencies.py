"""How often cross-validation selected each feature."""

from typing import TYPE_CHECKING

import numpy as np

from .style import BLUE, shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def draw_frequencies(ax: "Axes", frequency: "pd.Series", n_folds: int, top: int) -> None:
    """`frequency` holds the share of folds for each feature, by name and highest first."""
    ever, always = frequency[frequency > 0], int((frequency == 1).sum())
    shown, rows = ever.iloc[:top], np.arange(min(top, len(ever)))
    ax.barh(rows, 100 * shown.to_numpy(), color=BLUE)
    ax.set_yticks(rows, list(map(shortened, shown.index)), fontsize="small", parse_math=False)
    ax.set(xlim=(0, 100), ylim=(max(len(rows), 1) - 0.4, -0.6))
    ax.set_xlabel(f"Selected in this share of the {n_folds} folds, %")
    cut = f"; {len(shown)} shown" if len(shown) < len(ever) else ""
    ax.set_title(f"{always:,} selected in every fold, {len(ever):,} in any{cut}", fontsize="medium")
