"""A site's condition, as `status`, `replay` and the pages tell it."""

from sunwarden.analysis.decide.faults import SEVERITY_RANK
from sunwarden.status.condition import Standing, day_so_far, gather, restore, standing

__all__ = ["SEVERITY_RANK", "Standing", "day_so_far", "gather", "restore", "standing"]
