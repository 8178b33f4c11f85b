"""Facts that format 1 kept only in the wording of its log. That wording is fixed, since nothing writes it now."""

import re
from collections.abc import Sequence

from permlab.archive.records import LoggedAction
from permlab.messages.actions import Note, SourceFile


def source_file(log: Sequence[LoggedAction]) -> SourceFile | None:
    """An upload's file, from the note that follows its start."""
    note = log[1].message.action if len(log) > 1 else None
    found = isinstance(note, Note) and re.match(r"uploaded (.+): [\d,]+ rows?, SHA-256 ([0-9a-f]{64})", note.text)
    return SourceFile(name=found[1], sha256=found[2]) if found else None
