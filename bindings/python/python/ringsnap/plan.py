"""Exact answers to sizing questions: how many points a ring needs, and how likely a node is to overflow."""

from ringsnap._core import Overflow, Points

__all__ = ["Overflow", "Points"]
