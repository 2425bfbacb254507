"""Model bundles: their manifest, their checks, and their graph on onnxruntime."""
