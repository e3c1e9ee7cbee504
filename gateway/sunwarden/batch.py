"""Reading the `batch` topic.

>>> from sunwarden.batch import decode
>>> for record in decode(message.payload): ...
"""

from sunwarden.records.batch import (
    MAGIC,
    MAX_BYTES,
    MAX_RECORDS,
    MAX_VALUES,
    BatchError,
    decode,
    encode,
)

__all__ = ["MAGIC", "MAX_BYTES", "MAX_RECORDS", "MAX_VALUES", "BatchError", "decode", "encode"]
