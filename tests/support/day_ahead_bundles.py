"""A small hand-made day-ahead model, added to a copy of any bundle."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from windagent import load_bundle
from windagent.forecast.bundle.loading import pack_example
from windagent.forecast.bundle.manifest import with_day_ahead_prefix
from windagent.forecast.bundle.parts import Part
from windagent.forecast.bundle.runtime import Graph
from windagent.forecast.distribution import LEVELS
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows


def with_day_ahead(bundle, folder, config, *, gain_mw=4.0, fails_above_ms=1e6):
    """Its power is the first weather signal times a gain, and NaN above `fails_above_ms`."""
    spec = ModelSpec.for_day_ahead(config)
    constants = {
        "first": np.array([spec.context]),
        "last": np.array([spec.horizon - spec.weather_ahead]),
        "steps": np.array([1]),
        "signal": np.array(0),
        "levels": np.array([2]),
        "zero": np.float32(0),
        "nan": np.float32("nan"),
        "gain": np.float32(gain_mw),
        "limit": np.float32(fails_above_ms),
        "spread": np.float32(10 * (LEVELS - 0.5)),
    }
    nodes = [
        helper.make_node("Slice", ["weather", "first", "last", "steps"], ["ahead"]),
        helper.make_node("Gather", ["ahead", "signal"], ["given"], axis=2),
        helper.make_node("IsNaN", ["given"], ["missing"]),
        helper.make_node("Where", ["missing", "zero", "given"], ["wind"]),
        helper.make_node("Greater", ["wind", "limit"], ["fails"]),
        helper.make_node("Where", ["fails", "nan", "wind"], ["level"]),
        helper.make_node("Mul", ["level", "gain"], ["mean"]),
        helper.make_node("Unsqueeze", ["mean", "levels"], ["middle"]),
        helper.make_node("Add", ["middle", "spread"], ["quantiles"]),
    ]
    inputs, outputs = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in names]
        for names in (["weather"], ["mean", "quantiles"])
    )
    tensors = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "wind", inputs, outputs, tensors)
    opsets = [helper.make_opsetid("", 17)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()
    weather_shape = (1, spec.context + spec.weather_ahead, len(spec.weather) + 1)
    shapes = [(1, spec.context, 1), weather_shape, (1, 2)]
    example = Windows(*(np.ones(shape, np.float32) for shape in shapes))
    answers = Graph(model, {}, source=folder).run(example)
    own = with_day_ahead_prefix(
        {"model.onnx": model, "example.npz": pack_example(example, answers)}
    )

    parts = bundle.manifest.parts | {name: Part.of(content) for name, content in own.items()}
    manifest = bundle.manifest.but(
        day_ahead=bundle.manifest.but(spec=spec, front=None, parts={}), parts=parts
    )
    folder.mkdir(parents=True)
    for name, content in (bundle.contents() | own | {"manifest.json": manifest.to_json()}).items():
        (folder / name).write_bytes(content)
    return load_bundle(folder)
