"""Recover sparse spikes from blurred, saturated, subsampled data, with a proof of optimality."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Public names by module. They load on first use, which keeps `spikeproof --help` quick.
_MODULES = {
    "batch.cluster": ["cluster_map"],
    "batch.many": ["peaks_many", "solve_many"],
    "batch.runner": ["Failure"],
    "errors": ["InputError"],
    "io.problem_file": ["load_problem", "save_problem"],
    "io.proof_file": ["load_proof", "save_proof"],
    "io.readers": ["read_trace", "read_traces"],
    "io.trace": ["Trace"],
    "io.result_file": ["load_result", "save_result"],
    "model.loss": ["Loss", "huber", "square"],
    "model.operator": ["BandedOperator"],
    "model.penalty": ["Penalty", "capped", "cel0", "geman_mcclure", "l0", "l1", "mcp", "scad"],
    "model.problem": ["Problem"],
    "model.response": ["Response", "clip", "linear", "saturation"],
    "model.result": ["Result", "Spike"],
    "model.stop": ["Stop"],
    "model.shapes": ["gaussian", "pascal", "shape_operator"],
    "model.simulate": ["Simulation", "simulate"],
    "peaks.analysis": ["find_peaks"],
    "peaks.quantify.calibration": ["Calibration"],
    "peaks.quantify.series": ["calibrate"],
    "peaks.example": ["example_chromatogram"],
    "peaks.table": ["Peak", "PeakTable"],
    "peaks.quantify.calibration_file": ["load_calibration", "save_calibration"],
    "proof.check": ["Verdict", "verify"],
    "model.proof": ["Proof"],
    "inference.evidence": ["amplitude_range", "evidence"],
    "model.evidence": ["Alternative", "Evidence", "SpikeEvidence"],
    "inference.posterior.estimate": ["Posterior", "posterior"],
    "inference.choice": ["Choice", "choose_penalty"],
    "inference.path": ["PathPoint", "penalty_path"],
    "polyopt.polynomial": ["Constraint", "Polynomial", "variables"],
    "polyopt.rational": ["RationalProblem"],
    "polyopt.rational_run": ["RationalResult"],
    "solvers.moment.sizes": ["built_sizes", "paper_sizes"],
    "numerics.settings": ["Progress", "Settings"],
    "solvers.solve": ["solve"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spikeproof' has no attribute {name!r}")
    return getattr(importlib.import_module(f"spikeproof.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
