"""A file of mean elements as a model, which gives states at any instant, not only in the file's span."""

from pathlib import Path

from orbitwin.base.files.text import read_documents
from orbitwin.formats.element_sets import ElementHistory, by_object, choice_needed
from orbitwin.formats.orbit_format import format_of
from orbitwin.formats.orbits import omm, tle


def read_mean_elements(path: Path | str, sat: str | None = None) -> ElementHistory | None:
    """Return one object's element sets, or None if the file is of another format."""
    documents = [(document, found) for document in read_documents(path) if (found := format_of(document))]
    readers = {tle.FORMAT.name: tle.element_sets, omm.FORMAT.name: omm.element_sets}
    if not documents or any(found.name not in readers for _, found in documents):
        return None
    sets = [each for document, found in documents for each in readers[found.name](document)]
    objects = by_object(str(path), sets, sat)
    if len(objects) > 1 or (sat is not None and not objects[0].answers_to(sat)):
        raise choice_needed(objects, sat)
    return objects[0]
