"""The paper's figure 1."""

from typing import Any

import numpy as np

from spikeproof.model.penalty import capped, cel0, mcp, scad
from spikeproof.paper.lab import Lab
from spikeproof.report.figures import BLUE, GREEN, ORANGE, RED, legend_above, new_figure
from spikeproof.report.sheets import Sheet

PENALTIES = {
    "capped ℓ1": (capped(1), GREEN, "-"),
    "SCAD": (scad(1, 2.5), RED, "-"),
    "MCP": (mcp(1, 2), BLUE, "--"),
    "CEL0": (cel0(1, 1), ORANGE, "-."),
}


def penalties(_: Lab) -> tuple[Sheet, Any]:
    """The four penalties at λ = 1, with γ = 2.5 for SCAD, 2 for MCP and 1 for CEL0."""
    figure, (panel,) = new_figure(1, size=(6.5, 3.6))
    x = np.linspace(-3, 3, 601)
    for name, (penalty, colour, style) in PENALTIES.items():
        panel.plot(x, penalty(x), style, color=colour, label=name)
    panel.set(xlabel="x", ylabel="Ψ(x)")
    legend_above(panel)
    rows = [
        {"x": at, **{name: float(entry[0](at)) for name, entry in PENALTIES.items()}}
        for at in np.linspace(0, 3, 7).tolist()
    ]
    return Sheet(rows), figure
