"""The choice between GPU and CPU. There is no GPU here, so real sessions play one."""

from types import SimpleNamespace

import pytest

from tests.support.pages import ROOT
from windagent import load_bundle
from windagent.errors import FormatError
from windagent.forecast.bundle import cuda
from windagent.forecast.bundle.runtime import import_onnxruntime

BUNDLE, CUDA = ROOT / "tests" / "stored" / "1" / "bundle", "CUDAExecutionProvider"
CAPACITY_MW, TF32_ERROR_SHARE = 60, 2.7e-4


@pytest.fixture
def machine(monkeypatch):
    """Its `gpu` and `cpu` each change a session's outputs; its `start` sets the GPU up."""
    onnxruntime = import_onnxruntime()
    machine = SimpleNamespace(gpu=lambda values: values, cpu=lambda values: values, start=bool)

    class Session(onnxruntime.InferenceSession):
        cuda_options = None

        def set_providers(self, providers):
            self.cuda_options = None
            if providers[0][0] == CUDA:
                machine.start()
                self.cuda_options = providers[0][1]

        def get_providers(self):
            return super().get_providers() if self.cuda_options is None else [CUDA]

        def run(self, *arguments):
            outputs = super().run(*arguments)
            if self.cuda_options is None:
                return list(map(machine.cpu, outputs))
            rounding_mw = int(self.cuda_options.get("use_tf32", 1)) * TF32_ERROR_SHARE * CAPACITY_MW
            return [machine.gpu(values + rounding_mw) for values in outputs]

    available = onnxruntime.get_available_providers()
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CUDA, *available])
    return machine


def out_of_memory(*_):
    raise RuntimeError("out of memory")


def test_a_card_that_would_use_tf32_serves_the_bundle(machine):
    assert load_bundle(BUNDLE).graph.device == "cuda"


@pytest.mark.parametrize(
    ("part", "fault"),
    [("gpu", lambda mw: mw + 1), ("gpu", out_of_memory), ("start", out_of_memory)],
)
def test_the_cpu_serves_where_the_gpu_fails(machine, caplog, part, fault):
    setattr(machine, part, fault)
    assert load_bundle(BUNDLE).graph.device == "cpu"
    assert "the model runs on the CPU" in caplog.text


def test_a_bundle_that_fails_on_both_is_refused(machine):
    machine.gpu = machine.cpu = lambda mw: mw + 1
    with pytest.raises(FormatError, match="does not reproduce"):
        load_bundle(BUNDLE)


def test_each_missing_library_is_named_with_its_fix(monkeypatch):
    class Onnxruntime:
        def preload_dlls(self):
            print("Failed to load libcublas.so.13: libcublas.so.13: cannot open shared object file")

    monkeypatch.setattr(cuda, "_loads", lambda _: False)
    driver, libraries = cuda.missing_cuda_libraries(Onnxruntime()).split("; ")
    assert driver == "libcuda.so.1 is missing, so install NVIDIA's driver"
    assert libraries.startswith("cannot load libcublas.so.13, libcudnn.so.9, so run ")
    assert "windagent[gpu]" in libraries
