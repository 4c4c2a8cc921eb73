"""Reads one conjunction message."""

from orbitwin.base.errors import InputError
from orbitwin.formats.cdm import read_cdms


def read_cdm(path):
    messages, refused = read_cdms([path])
    if refused:
        raise InputError(refused[0].error)
    (message,) = messages
    return message
