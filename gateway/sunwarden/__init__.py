"""sunwarden watches an off-grid solar home and names its faults."""

import sys

from sunwarden._moved import Forwarder

__version__ = "0.2.0"

sys.meta_path.append(Forwarder())
