"""Feeds for tests: small hand-made bundles, a web server on 127.0.0.1, and a site that pulls."""

import threading
from collections import Counter
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import yaml
from onnx import TensorProto, helper, numpy_helper
from onnx.external_data_helper import set_external_data

from tests.support.waiting import until
from windagent import load_bundle, load_site
from windagent.forecast.bundle.loading import pack_example
from windagent.forecast.bundle.manifest import Manifest
from windagent.forecast.bundle.parts import Part
from windagent.forecast.bundle.runtime import Graph
from windagent.forecast.distribution import LEVELS
from windagent.forecast.fallback import Climatology
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows
from windagent.updates.manager import ModelManager
from windagent.updates.release import part_path
from windagent_export.publishing import publish
from windagent_export.signing import read_private_key, write_key_pair

HORIZON, CONTEXT = 4, 8


def write_bundle(
    folder, config, *, bias_mw=0.0, fails_above_mw=1e6, example_error_mw=0.0, adapts=False
):
    """Persistence plus a bias, which is NaN once the power is above `fails_above_mw`.

    `network.weights` changes with the arguments, and `trees.weights` never does.
    """
    spec = ModelSpec.for_site(config, context=CONTEXT)
    weights = {
        "bias": ("network.weights", np.full((1, HORIZON), bias_mw)),
        "limit": ("network.weights", np.full((1, 1), fails_above_mw)),
        "spread": ("trees.weights", np.tile(20 * (LEVELS - 0.5), (1, HORIZON, 1))),
    }
    contents, tensors = {}, []
    for name, (file, values) in weights.items():
        tensor = numpy_helper.from_array(values.astype(np.float32), name)
        set_external_data(tensor, file, len(contents.get(file, b"")), len(tensor.raw_data))
        contents[file] = contents.get(file, b"") + tensor.raw_data
        tensor.ClearField("raw_data")
        tensors.append(tensor)
    constants = {"latest": np.array(-1), "axis": np.array([2]), "nan": np.float32("nan")}
    nodes = [
        helper.make_node("Gather", ["history", "latest"], ["power"], axis=1),
        helper.make_node("Greater", ["power", "limit"], ["fails"]),
        helper.make_node("Where", ["fails", "nan", "power"], ["level"]),
        helper.make_node("Add", ["level", "bias"], ["mean"]),
        helper.make_node("Unsqueeze", ["mean", "axis"], ["middle"]),
        helper.make_node("Add", ["middle", "spread"], ["quantiles"]),
    ]
    inputs, outputs = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in names]
        for names in (["history"], ["mean", "quantiles"])
    )
    tensors += [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "persistence", inputs, outputs, tensors)
    opsets = [helper.make_opsetid("", 17)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()

    shapes = [(1, CONTEXT, 1), (1, CONTEXT + spec.weather_ahead, 1), (1, 2)]
    example = Windows(*(np.ones(shape, np.float32) for shape in shapes))
    answers = Graph(model, contents, source=folder).run(example)
    answers["mean"] += example_error_mw
    contents |= {"model.onnx": model, "example.npz": pack_example(example, answers)}
    manifest = Manifest(
        model="persistence",
        trained_until="2025-01-01T00:00:00+00:00",
        spec=spec,
        levels=tuple(LEVELS),
        climatology=Climatology.generic(),
        adapts=adapts,
        compensation_gains=False,
        validation={},
        parts={name: Part.of(content) for name, content in contents.items()},
    )
    folder.mkdir()
    for name, content in (contents | {"manifest.json": manifest.to_json()}).items():
        (folder / name).write_bytes(content)


class FedPlant:
    """A 100 MW site with a key, a feed, and the bundle `old`."""

    def __init__(self, folder):
        self.folder, self.feed, self.site_file = folder, folder / "feed", folder / "site.yaml"
        self.cache = folder / "state" / "updates"
        self.key = self.new_key("key")
        self.configure()
        self.old = self.bundle()

    def new_key(self, name):
        write_key_pair(self.folder / name)
        return read_private_key(self.folder / name)

    def configure(self, **updates):
        usual = {"source": "feed", "public_keys": ["key.pub"], "interval": "10ms"}
        content = {
            "site": {"name": "test", "capacity_mw": 100},
            "forecast": {"horizon": HORIZON},
            "signals": {"power": {}},
            "updates": usual | updates,
        }
        self.site_file.write_text(yaml.safe_dump(content))
        self.config = load_site(self.site_file)

    def bundle(self, config=None, **traits):
        folder = self.folder / f"bundle-{len(list(self.folder.glob('bundle-*')))}"
        write_bundle(folder, config or self.config, **traits)
        return load_bundle(folder)

    def publish(self, bundle=None, *, key=None, **traits):
        return publish(bundle or self.bundle(**traits), self.feed, key or self.key)

    def part_file(self, release, name="network.weights"):
        return self.feed / part_path(release.parts[name])

    def manager(self):
        """As `windagent run --bundle` would make it, given `old`."""
        return ModelManager(self.config, self.old.path)


def wait_until_serving(manager, bundle_id):
    until(lambda: manager.serving and manager.serving.id == bundle_id)


def wait_for_error(manager, words):
    until(lambda: words in (manager.status()["error"] or ""))


class FeedHandler(BaseHTTPRequestHandler):
    """Serves the server's `folder`, and leaves the paths in its `quirks` to those functions."""

    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Range"]))
        with suppress(OSError):  # the agent hangs up on what it does not want
            self.server.quirks.get(self.path, FeedHandler.send_file)(self)

    def send_file(self, *, ranges=True, most_bytes=None):
        path = self.server.folder / self.path.lstrip("/")
        if not path.is_file():
            return self.send_error(404)
        content = path.read_bytes()
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if ranges else 0
        if start >= len(content):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(content) - start))
        self.end_headers()
        self.server.sent_bytes[self.path] += len(body := content[start:][:most_bytes])
        return self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder, *, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), FeedHandler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.folder, server.quirks = folder, {}
        server.requests, server.sent_bytes = [], Counter()
        server.closing = threading.Event()
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
