"""Shannon entropy of keyed streams in constant space, for Apache Beam.

Names load on first use, so that code with no pipeline never pays for importing Beam.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beam_entropy.estimate import EntropyEstimate
    from beam_entropy.estimators import Constants, Estimator, StateError
    from beam_entropy.shifts import Shift, ShiftDetector
    from beam_entropy.sketch import EntropySketch
    from beam_entropy.sketch.rows import (
        AdjustedInformation,
        Description,
        Divergence,
        HeavyValue,
        InformationEstimate,
        Mover,
    )
    from beam_entropy.symbols import UnusableSymbolError
    from beam_entropy.tables import Cause, FieldChange, TableDetector, TableShift, TableSketch
    from beam_entropy.transforms.compare_sketches import CompareSketches
    from beam_entropy.transforms.detect_shifts import DetectShifts
    from beam_entropy.transforms.estimate_entropy import EstimateEntropy
    from beam_entropy.transforms.inputs import DeadLetter
    from beam_entropy.transforms.mutual_information import MutualInformation
    from beam_entropy.transforms.sketch_entropy import SketchEntropy, SketchEntropyFn

__all__ = [
    "AdjustedInformation",
    "Cause",
    "CompareSketches",
    "Constants",
    "DeadLetter",
    "Description",
    "DetectShifts",
    "Divergence",
    "EntropyEstimate",
    "EntropySketch",
    "EstimateEntropy",
    "Estimator",
    "FieldChange",
    "HeavyValue",
    "InformationEstimate",
    "Mover",
    "MutualInformation",
    "Shift",
    "ShiftDetector",
    "SketchEntropy",
    "SketchEntropyFn",
    "StateError",
    "TableDetector",
    "TableShift",
    "TableSketch",
    "UnusableSymbolError",
]

_MODULES = {
    "AdjustedInformation": "sketch.rows",
    "Cause": "tables",
    "CompareSketches": "transforms.compare_sketches",
    "Constants": "estimators",
    "DeadLetter": "transforms.inputs",
    "Description": "sketch.rows",
    "DetectShifts": "transforms.detect_shifts",
    "Divergence": "sketch.rows",
    "EntropyEstimate": "estimate",
    "EntropySketch": "sketch",
    "EstimateEntropy": "transforms.estimate_entropy",
    "Estimator": "estimators",
    "FieldChange": "tables",
    "HeavyValue": "sketch.rows",
    "InformationEstimate": "sketch.rows",
    "Mover": "sketch.rows",
    "MutualInformation": "transforms.mutual_information",
    "Shift": "shifts",
    "ShiftDetector": "shifts",
    "SketchEntropy": "transforms.sketch_entropy",
    "SketchEntropyFn": "transforms.sketch_entropy",
    "StateError": "estimators",
    "TableDetector": "tables",
    "TableShift": "tables",
    "TableSketch": "tables",
    "UnusableSymbolError": "symbols",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
