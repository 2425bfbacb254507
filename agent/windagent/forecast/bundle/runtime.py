"""Inference: runs a bundle's graph on onnxruntime."""

import logging
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from windagent.common.arrays import Floats
from windagent.common.extras import install_hint
from windagent.errors import FormatError, InstallError
from windagent.forecast.bundle.cuda import missing_cuda_libraries
from windagent.forecast.windows import Windows

log = logging.getLogger(__name__)

_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
_BATCH_WINDOWS = 256
_MOST_THREADS = 4
_FATAL_ONLY = 4


class Graph:
    """An ONNX graph with its weights, ready to run on one thread or on the GPU.

    With `singly`, it runs one window at a time. A day-ahead window is a large batch of steps in
    itself, and the last bits of its result would depend on its place among other windows.
    """

    def __init__(
        self, graph: bytes, weights: Mapping[str, bytes], *, source: object, singly: bool = False
    ) -> None:
        onnxruntime = import_onnxruntime()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY  # faults reach us as exceptions
        # A planned block of memory would stand beside the one that the first long forecast took.
        options.enable_mem_pattern = not singly
        # From memory, so that what runs is what was hashed.
        self._weights = [np.frombuffer(content, np.uint8) for content in weights.values()]
        if weights:
            options.add_external_initializers_from_files_in_memory(
                list(weights), self._weights, [len(content) for content in self._weights]
            )
        try:
            self._session = onnxruntime.InferenceSession(graph, options, providers=[_CPU])
        except Exception as error:  # onnxruntime's errors have no common base
            raise FormatError(f"onnxruntime cannot load {source}: {error}") from error
        self._source, self._batch_windows = source, 1 if singly else _BATCH_WINDOWS
        self._inputs = [entry.name for entry in self._session.get_inputs()]
        self._outputs = [entry.name for entry in self._session.get_outputs()]
        if _CUDA in onnxruntime.get_available_providers():
            self._try_gpu()

    @property
    def device(self) -> str:
        """Where the graph really runs: `cuda` or `cpu`."""
        return "cuda" if _CUDA in self._session.get_providers() else "cpu"

    def verify(self, check: Callable[[], str | None]) -> str | None:
        """The fault that `check` finds in this graph. If only the GPU has it, the CPU serves."""
        if self.device == "cuda":
            try:
                if (fault := check()) is None:
                    return None
            except FormatError as error:
                fault = str(error)
            self._use_cpu(f"on the GPU, {fault}")
        return check()

    def run(self, windows: Windows, **shared: Any) -> dict[str, Floats]:
        """The graph's outputs by name, in the target's unit. `shared` inputs have no batch axis."""
        if len(windows) <= (size := self._batch_windows):
            return self._run_batch(windows, shared)
        parts = [windows[at : at + size] for at in range(0, len(windows), size)]
        # Each day-ahead window still runs alone on one thread, so its result stays the same.
        threads = min(os.cpu_count() or 1, _MOST_THREADS) if size == 1 else 1
        with ThreadPoolExecutor(threads) as pool:
            batches = list(pool.map(partial(self._run_batch, shared=shared), parts))
        return {name: np.concatenate([batch[name] for batch in batches]) for name in self._outputs}

    def _try_gpu(self) -> None:
        missing = missing_cuda_libraries(import_onnxruntime())
        with suppress(Exception):  # onnxruntime's errors have no common base
            # TF32 rounds matrix products so coarsely that a good bundle would fail its example.
            self._session.set_providers([(_CUDA, {"use_tf32": "0"}), _CPU])
        if self.device == "cpu":
            self._use_cpu(missing or "onnxruntime-gpu found no usable GPU")

    def _use_cpu(self, reason: str) -> None:
        log.warning("the model runs on the CPU: %s", reason)
        self._session.set_providers([_CPU])

    def _run_batch(self, windows: Windows, shared: Mapping[str, Any]) -> dict[str, Floats]:
        count, arrays = len(windows), windows.by_name()
        # A lone row takes another matrix kernel, whose last bits differ. With a second one, the
        # agent's forecast is exactly the backtest's.
        if count == 1 < self._batch_windows:
            arrays = {name: array.repeat(2, axis=0) for name, array in arrays.items()}
        arrays |= shared
        try:
            outputs = self._session.run(self._outputs, {key: arrays[key] for key in self._inputs})
        except Exception as error:
            raise FormatError(f"onnxruntime cannot run {self._source}: {error}") from error
        return {name: array[:count] for name, array in zip(self._outputs, outputs, strict=True)}


@cache
def import_onnxruntime() -> Any:
    """onnxruntime with its telemetry off. Raises `InstallError` without exactly one build."""
    cpu, gpu = _installed("onnxruntime"), _installed("onnxruntime-gpu")
    if cpu and gpu:
        raise InstallError(
            "onnxruntime and onnxruntime-gpu overwrite each other: "
            "pip uninstall both, then install either windagent[cpu] or windagent[gpu]"
        )
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on import
    try:
        import onnxruntime
    except ImportError as error:
        raise InstallError(
            f"this command needs windagent[cpu] or windagent[gpu]: {install_hint('cpu')}"
        ) from error
    onnxruntime.set_default_logger_severity(_FATAL_ONLY)
    return onnxruntime


@cache
def _installed(distribution: str) -> bool:
    try:
        version(distribution)
    except PackageNotFoundError:
        return False
    return True
