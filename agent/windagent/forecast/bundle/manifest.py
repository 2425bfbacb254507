"""A bundle's manifest: what the model is, and which files make it up."""

import hashlib
from typing import Annotated, Self

from pydantic import NonNegativeInt, StringConstraints

from windagent.forecast.fallback import Climatology
from windagent.forecast.front import Front
from windagent.forecast.spec import ModelSpec
from windagent.formats import Document, Record

MANIFEST_FILE = "manifest.json"
GRAPH_FILE = "model.onnx"
EXAMPLE_FILE = "example.npz"
WEIGHTS_SUFFIX = ".weights"
FRONT_FILES = FRONT_GRAPH_FILE, FRONT_EXAMPLE_FILE = "front.onnx", "front.npz"
BUNDLE_FILES = (MANIFEST_FILE, GRAPH_FILE, EXAMPLE_FILE, *FRONT_FILES, f"*{WEIGHTS_SUFFIX}")

PartName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_.-]{0,63}$")]


class Part(Record):
    """One file of a bundle."""

    size_bytes: NonNegativeInt
    sha256: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]

    @classmethod
    def of(cls, content: bytes) -> Self:
        """Describe a file's content."""
        return cls(size_bytes=len(content), sha256=hashlib.sha256(content).hexdigest())


class Manifest(Document):
    """The index of a bundle. `validation` has the scores of `windagent.evaluation.metrics`."""

    KIND = "windagent bundle"
    VERSION = 1

    model: str
    trained_until: str
    spec: ModelSpec
    levels: tuple[float, ...]
    climatology: Climatology
    adapts: bool
    compensation_gains: bool
    validation: dict[str, float]
    front: Front | None = None
    parts: dict[PartName, Part]
