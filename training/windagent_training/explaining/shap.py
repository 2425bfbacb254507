"""Exact SHAP values of oblivious trees, from their leaves and how many windows reached each."""

import math
from functools import cache

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent_training.trees import ObliviousTrees


def shap_values(trees: ObliviousTrees, features: Floats, group: int) -> Floats:
    """What each feature adds to one forest's outputs: [window, feature, output].

    As in TreeSHAP, a feature that is left out follows both branches, in the proportion that the
    training windows did.
    """
    values = np.zeros((*features.shape, trees.leaves.shape[-1]))
    forest = (trees.columns, trees.borders, trees.leaves, trees.leaf_counts)
    for columns, borders, leaves, counts in zip(*(t[group].numpy() for t in forest), strict=True):
        if not counts.any():
            continue
        level_bits = 1 << np.arange(len(columns))
        reached = (features[:, columns] > borders) @ level_bits
        used = np.unique(columns)
        members, weights = _coalitions(len(used))
        known_levels = members @ (used[:, None] == columns) @ level_bits
        expected = _expectations(leaves, counts)[known_levels]
        values[:, used] += np.tensordot(weights, expected, axes=1)[:, reached].swapaxes(0, 1)
    return values


def _expectations(leaves: Floats, counts: Floats) -> Floats:
    """A tree's mean output, given the answers at some of its levels: [levels, leaf, output].

    Bit d of `levels` is set where level d's answer is known to be that of `leaf`. The highest
    bit is the root, so the averaging goes from the lowest up.
    """
    expected = leaves[None].astype(float)
    for level in range(len(counts).bit_length() - 1):
        branches = counts.reshape(-1, 2, 2**level).sum(axis=2)
        shares = branches / branches.sum(axis=1, keepdims=True).clip(min=1e-9)
        known = expected.reshape(len(expected), len(shares), 2, -1)
        unknown = (known * shares[..., None]).sum(axis=2, keepdims=True).repeat(2, axis=2)
        expected = np.concatenate([unknown, known]).reshape(-1, *leaves.shape)
    return expected


@cache
def _coalitions(count: int) -> tuple[Integers, Floats]:
    """Every subset of `count` features as [subset, feature], and its Shapley weight for each."""
    members = np.arange(2**count)[:, None] >> np.arange(count) & 1
    by_others = np.array([1 / (count * math.comb(count - 1, others)) for others in range(count)])
    weights = by_others[members.sum(axis=1, keepdims=True) - members] * (2 * members - 1)
    return members, weights.T
