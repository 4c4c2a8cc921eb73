"""The wheel holds the whole product and nothing else, and flies outside the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from support.command import ROOT, orbitwin_json


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT],
        check=True,
        capture_output=True,
    )
    return next(folder.glob("*.whl"))


def test_it_holds_the_two_packages_with_all_their_files(wheel):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    source = {
        path.relative_to(ROOT / folder).as_posix()
        for folder in ("shared", "services")
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert packed == source
    assert {name.split("/")[0] for name in packed} == {"orbitwin", "orbitwin_services"}


@pytest.mark.long
def test_it_flies_from_an_empty_folder_as_the_checkout_does(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    fresh = {"PYTHONPATH": str(tmp_path / "site"), "ORBITWIN_CACHE": str(tmp_path / "cache")}
    installed = orbitwin_json("run", "alos2", "--days", 2, cwd=tmp_path, env=os.environ | fresh)
    assert list((tmp_path / "site").rglob("*.nbi")), "the wheel's kernels were not the ones compiled"
    assert installed["digest"] == orbitwin_json("run", "alos2", "--days", 2, cwd=tmp_path)["digest"]
