"""The VE.Direct text protocol: bytes in, checked blocks of fields out."""

import re

Block = dict[str, str]

CR, COLON = ord("\r"), ord(":")
HEX_DIGITS = frozenset(b"0123456789ABCDEF")
CHECKSUM_LABEL = b"\r\nChecksum\t"
FIELD = re.compile(rb"\r\n([!-~]{1,9})\t([ -~]{0,33})")
LONGEST_LINE = 2 + 9 + 1 + 33
LONGEST_FRAME = 256
# The protocol allows 22; the rest is room for newer firmware.
MOST_FIELDS = 40


class Parser:
    """Takes the stream in pieces of any size, starting anywhere.

    The checksum has only eight bits, so one damaged block in 256 would pass it. A block must
    therefore also be well formed throughout, and so must every HEX frame inside it.
    """

    def __init__(self) -> None:
        self._line = bytearray()
        self._frame: bytearray | None = None
        self._start_block()

    def feed(self, data: bytes) -> list[Block]:
        """The good blocks that end in `data`."""
        blocks = []
        for byte in data:
            if self._line == CHECKSUM_LABEL:
                # Any byte at all can stand here, a colon or a line end included.
                adds_up = (self._sum + sum(self._line) + byte) % 256 == 0
                if adds_up and self._sound and self._fields:
                    blocks.append(self._fields)
                self._line.clear()
                self._start_block()
            elif self._frame is not None:
                self._take_frame_byte(self._frame, byte)
            elif byte == COLON:
                self._frame = bytearray()
            elif byte == CR:
                self._start_line()
            elif 0 < len(self._line) <= LONGEST_LINE:
                self._line.append(byte)
        return blocks

    def _start_block(self) -> None:
        self._fields: Block = {}
        self._sum = 0
        self._sound = True

    def _start_line(self) -> None:
        if self._line:
            self._take_field()
        self._line[:] = b"\r"

    def _take_field(self) -> None:
        match = FIELD.fullmatch(self._line)
        if match is None:
            self._sound = False
            return
        label, value = match[1].decode(), match[2].decode()
        if label == "PID":
            # Always first, so whatever came before it has lost its end.
            self._start_block()
        if label in self._fields or len(self._fields) == MOST_FIELDS:
            self._sound = False
            return
        self._fields[label] = value
        self._sum += sum(self._line)

    def _take_frame_byte(self, frame: bytearray, byte: int) -> None:
        if byte in HEX_DIGITS and len(frame) < LONGEST_FRAME:
            frame.append(byte)
            return
        # A frame should end in LF, but chargers have been seen to send 0xFE instead.
        self._frame = None
        if self._line and not _is_whole(frame):
            self._sound = False
        if byte == CR:
            self._start_line()


def _is_whole(frame: bytearray) -> bool:
    """A HEX frame is one command digit and some bytes, which together sum to 0x55."""
    return len(frame) % 2 == 1 and sum(bytes.fromhex("0" + frame.decode())) % 256 == 0x55
