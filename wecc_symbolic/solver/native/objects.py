"""What an object file needs from outside. LLVM's loader ends the process at a missing symbol, so we look first."""

import struct
from collections.abc import Iterator

from wecc_symbolic.base.errors import Error

_ELF, _MACH_O = b"\x7fELF\x02\x01", b"\xcf\xfa\xed\xfe"  # both of 64 bits, little-endian
_ELF_SYMBOL_TABLE = _MACH_O_SYMBOL_TABLE = 2
_MACH_O_KIND, _MACH_O_DEBUG = 0x0E, 0xE0
_LOADER_SYMBOLS = {"_GLOBAL_OFFSET_TABLE_"}


def _name(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode(errors="replace")


def _elf_undefined(code: bytes) -> Iterator[str]:
    table, size, count = struct.unpack_from("<Q10xHH", code, 0x28)
    sections = [struct.unpack_from("<4xI16xQQI", code, table + k * size) for k in range(count)]
    for kind, start, length, strings in sections:
        if kind == _ELF_SYMBOL_TABLE:
            for name, section in struct.iter_unpack("<I2xH16x", code[start : start + length]):
                if name and not section:
                    yield _name(code, sections[strings][1] + name)


def _mach_o_undefined(code: bytes) -> Iterator[str]:
    [commands], at = struct.unpack_from("<I", code, 16), 32
    for _ in range(commands):
        command, size = struct.unpack_from("<II", code, at)
        if command == _MACH_O_SYMBOL_TABLE:
            start, count, strings = struct.unpack_from("<III", code, at + 8)
            for name, kind in struct.iter_unpack("<IB11x", code[start : start + 16 * count]):
                if not kind & (_MACH_O_KIND | _MACH_O_DEBUG):
                    yield _name(code, strings + name)
        at += size


def check(code: bytes, name: str) -> None:
    """Raise an error unless the object can be loaded by itself."""
    if not code.startswith((_ELF, _MACH_O)):
        raise Error(f"The machine code of {name} is neither 64-bit ELF nor Mach-O, so this system is not supported.")
    undefined = set(_elf_undefined(code) if code.startswith(_ELF) else _mach_o_undefined(code))
    if outside := sorted(undefined - _LOADER_SYMBOLS):
        raise Error(
            f"The machine code of {name} calls {', '.join(outside)}, which it does not contain, and cannot be loaded. "
            "Please report this with the model, the system and the processor."
        )
