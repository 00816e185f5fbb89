"""Reading ``.npz`` archives that may be damaged, without pickle and without trusting a shape."""

from __future__ import annotations

import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray


def read_archive(source: IO[bytes], largest: int) -> dict[str, NDArray[Any]]:
    """Each member is read to its end, which tests its checksum. Raises ValueError."""
    try:
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > largest:
                raise ValueError(f"it claims more than {largest} bytes")
            names = (name for name in archive.namelist() if name.endswith(".npy"))
            return {name.removesuffix(".npy"): _read_member(archive, name) for name in names}
    except Exception as error:
        # zipfile, zlib and NumPy's header parser each have several ways to say so.
        raise ValueError(str(error) or type(error).__name__) from None


def _read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as file:
        npy = np.lib.format
        major, _ = npy.read_magic(file)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, by_columns, dtype = read(file)
        if dtype.hasobject:
            raise ValueError(f"{name} holds Python objects, not numbers")
        array = np.frombuffer(file.read(), dtype).reshape(shape, order="F" if by_columns else "C")
    return array.astype(dtype.newbyteorder("="), copy=False)
