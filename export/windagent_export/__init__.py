"""The export of training runs as ONNX bundles. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from windagent.common import lazy

if TYPE_CHECKING:
    from windagent_export.bundling import export

__all__ = ["export"]

__getattr__ = lazy.exports(__name__, {"export": "bundling"})
