"""The lab's letterhead, from lab.toml."""

from io import BytesIO
from pathlib import Path

from permlab.errors import InputError
from permlab.reports.report import Letterhead
from permlab.settings import Settings

_MAX_LOGO_BYTES = 2**20  # every issued PDF holds a copy


def letterhead_of(settings: Settings) -> Letterhead:
    lab = settings.lab
    logo = _logo(settings.folder / lab.logo.expanduser(), f"{settings.source}: lab.logo") if lab.logo else None
    return Letterhead(name=lab.name, address=lab.address, accreditation=lab.accreditation, logo=logo)


def _logo(path: Path, key: str) -> bytes:
    from PIL import Image

    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}; correct the path")
    if path.stat().st_size > _MAX_LOGO_BYTES:
        raise InputError(f"{key}: {path} is over 1 MB; save a smaller copy")
    try:
        content = path.read_bytes()
        Image.open(BytesIO(content), formats=["PNG", "JPEG"]).load()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{key}: {path} cannot be read as a picture; save it as PNG or JPEG") from None
    return content
