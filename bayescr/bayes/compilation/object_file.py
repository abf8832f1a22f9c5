"""The symbols that an object file needs from outside, which llvmlite has no way to list.

They are read from the machine code and not from its source, since LLVM adds calls of its own, such as ``memset``.
LLVM's loader takes ELF on Linux and Windows, and Mach-O on macOS. The layouts are those of the System V ABI and of
Apple's ``mach-o/loader.h`` and ``mach-o/nlist.h``, for 64 bits with the low byte first.
"""

import struct

_ELF_MAGIC = b"\x7fELF\x02\x01"
_ELF_HEADER = struct.Struct("<40xQ10xHH")
"""Where the section headers start, the size of one, and their number."""
_ELF_SECTION = struct.Struct("<4xI16xQQI")
"""A section's type, offset and size, and the number of the section that it links to."""
_ELF_SYMBOL = struct.Struct("<I2xH16x")
"""Where a symbol's name starts among the names, and the number of the section that defines it."""
_ELF_SYMBOL_TABLE = 2
_ELF_NO_SECTION = 0

_MACH_O_MAGIC = b"\xcf\xfa\xed\xfe"
_MACH_O_HEADER = struct.Struct("<16xI12x")
"""The number of load commands, which follow it."""
_MACH_O_COMMAND = struct.Struct("<II")
"""A command's type and size."""
_MACH_O_TABLES = struct.Struct("<8xIII")
"""Where the symbols start, their number, and where their names start."""
_MACH_O_SYMBOL = struct.Struct("<IB11x")
"""Where a symbol's name starts among the names, and its type."""
_MACH_O_SYMBOL_TABLE = 2
_MACH_O_UNDEFINED_EXTERNAL = 1


def undefined_symbols(content: bytes) -> set[str]:
    """Return the C names of all that an object file uses and does not define."""
    if content.startswith(_ELF_MAGIC):
        return _undefined_in_elf(content)
    if content.startswith(_MACH_O_MAGIC):
        return _undefined_in_mach_o(content)
    raise ValueError("the machine code is neither 64-bit ELF nor Mach-O")


def _undefined_in_elf(content: bytes) -> set[str]:
    """Return the named symbols that no section defines. A symbol table links to the section that holds its names."""
    first_header, header_size, count = _ELF_HEADER.unpack_from(content)
    sections = [_ELF_SECTION.unpack_from(content, first_header + i * header_size) for i in range(count)]
    names = set()
    for kind, offset, size, link in sections:
        if kind != _ELF_SYMBOL_TABLE:
            continue
        _, names_offset, _, _ = sections[link]
        for name_offset, section in _ELF_SYMBOL.iter_unpack(content[offset : offset + size]):
            if name_offset and section == _ELF_NO_SECTION:
                names.add(_text_at(content, names_offset + name_offset))
    return names


def _undefined_in_mach_o(content: bytes) -> set[str]:
    """Return the undefined external symbols, from the table that one of the load commands points to."""
    (n_commands,) = _MACH_O_HEADER.unpack_from(content)
    position = _MACH_O_HEADER.size
    names = set()
    for _ in range(n_commands):
        command, size = _MACH_O_COMMAND.unpack_from(content, position)
        if command == _MACH_O_SYMBOL_TABLE:
            offset, count, names_offset = _MACH_O_TABLES.unpack_from(content, position)
            symbols = content[offset : offset + count * _MACH_O_SYMBOL.size]
            for name_offset, kind in _MACH_O_SYMBOL.iter_unpack(symbols):
                if kind == _MACH_O_UNDEFINED_EXTERNAL:
                    name = _text_at(content, names_offset + name_offset)
                    names.add(name.removeprefix("_"))  # Mach-O puts one before every C name
        position += size
    return names


def _text_at(content: bytes, start: int) -> str:
    """Return the C string that begins at an offset."""
    end = content.index(b"\0", start)
    return content[start:end].decode()
