"""Finds the NVIDIA libraries that onnxruntime-gpu needs, and names those that are missing."""

import ctypes
import io
import re
from contextlib import redirect_stdout
from functools import cache
from typing import Any

from windagent.common.extras import install_hint

_DRIVER, _CUDNN = "libcuda.so.1", "libcudnn.so.9"


@cache
def missing_cuda_libraries(onnxruntime: Any) -> str | None:
    """Load CUDA and cuDNN from pip's packages or the system. Says what is missing, and the fix."""
    with redirect_stdout(io.StringIO()) as printed:  # it has no other way to report
        if hasattr(onnxruntime, "preload_dlls"):
            onnxruntime.preload_dlls()
    names = re.findall(r"^Failed to load (\S+):", printed.getvalue(), re.MULTILINE)
    if not _loads(_CUDNN):
        names.append(_CUDNN)
    faults = [] if _loads(_DRIVER) else [f"{_DRIVER} is missing, so install NVIDIA's driver"]
    if names:
        faults.append(f"cannot load {', '.join(dict.fromkeys(names))}, so {install_hint('gpu')}")
    return "; ".join(faults) or None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
