"""What a stored report was made from. It is kept with the report, so that a restart makes only those that are stale."""

from contextlib import suppress

from pydantic import ValidationError

from permlab.archive import Archive
from permlab.results import Record
from permlab.soils.past import GrainSizes

BASIS_KEY = "basis"


class TrainingSample(Record):
    sizes: GrainSizes
    void_ratio: float | None
    k_m_s: float | None


class Basis(Record):
    stamp: str  # of the material's own tests, imports and specification
    samples: list[TrainingSample] = []  # what it teaches the lab model
    # Of the lab model that predicted it, if it has a grading:
    model_digest: int | None = None
    model_size: int = 0


def stored_bases(archive: Archive) -> dict[str, Basis]:
    """By material, the oldest report first. One from an earlier release has an empty stamp."""
    query = (
        f"SELECT material, json_extract(report, '$.{BASIS_KEY}') FROM materials WHERE report NOT NULL ORDER BY changed"
    )
    bases = {}
    for material, text in archive.rows(query):
        bases[material] = Basis(stamp="")
        with suppress(ValidationError):
            bases[material] = Basis.model_validate_json(text or "")
    return bases
