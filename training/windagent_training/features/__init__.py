"""Encoders from raw windows to features. They are torch modules, and so part of the ONNX graph."""
