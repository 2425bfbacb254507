"""From raw windows to a network's inputs. All of it is torch, and so ends up in the ONNX graph."""
