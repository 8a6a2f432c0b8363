"""Many runs in one file: JSON Lines, compressed with gzip."""

import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError

PACKED = "runs.jsonl.gz"
MOST_BYTES = 2**30


def packed(lines: Iterable[str]) -> bytes:
    """Compress lines with no date or name, so that the same runs give the same bytes."""
    buffer = io.BytesIO()
    with gzip.GzipFile(fileobj=buffer, mode="wb", mtime=0) as file:
        file.write("".join(lines).encode())
    return buffer.getvalue()


def unpacked(path: Path) -> Iterator[bytes]:
    """Yield the file's lines; none if there is no file."""
    left = MOST_BYTES
    try:
        if not path.stat().st_size:  # which gzip would read as no lines
            raise EOFError
        with gzip.open(path) as file:
            while line := file.readline(left + 1):
                if (left := left - len(line)) < 0:
                    raise InputError(f"{path} unpacks to more than {MOST_BYTES:,} bytes")
                yield line
    except FileNotFoundError:
        return
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is damaged, or not part of a study") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
