"""Names the code that is installed. A version number alone does not: many commits share one."""

import functools
import hashlib
import importlib.util
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("orbitwin", "orbitwin_services")


@functools.cache
def this_release() -> str:
    """Return the version and a hash of the source, such as `0.1.0+3fa94c07`."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('orbitwin')}+{digest.hexdigest()[:8]}"
