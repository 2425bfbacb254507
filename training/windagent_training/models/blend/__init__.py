"""The default model: small quantile networks, trees and a linear model, weighted by lead."""

from windagent_training.models.blend.model import Blend

__all__ = ["Blend"]
