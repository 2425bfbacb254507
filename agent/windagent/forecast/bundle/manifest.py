"""A bundle's manifest: what the model is, and which files make it up."""

from windagent.common.formats import Document
from windagent.forecast.bundle.pareto_front import ParetoFront
from windagent.forecast.bundle.parts import Part, PartName
from windagent.forecast.fallback import Climatology
from windagent.forecast.spec import ModelSpec

MANIFEST_FILE = "manifest.json"
GRAPH_FILE = "model.onnx"
EXAMPLE_FILE = "example.npz"
WEIGHTS_SUFFIX = ".weights"
FRONT_FILES = FRONT_GRAPH_FILE, FRONT_EXAMPLE_FILE = "front.onnx", "front.npz"
BUNDLE_FILES = (MANIFEST_FILE, GRAPH_FILE, EXAMPLE_FILE, *FRONT_FILES, f"*{WEIGHTS_SUFFIX}")


class Manifest(Document):
    """The index of a bundle. `validation` has the scores of `windagent.evaluation.metrics`."""

    KIND = "windagent bundle"

    model: str
    trained_until: str
    spec: ModelSpec
    levels: tuple[float, ...]
    climatology: Climatology
    adapts: bool
    compensation_gains: bool
    validation: dict[str, float]
    front: ParetoFront | None = None
    parts: dict[PartName, Part]
