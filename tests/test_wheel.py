"""A wheel built from the source distribution holds everything, and runs away from the checkout."""

import os
import shutil
import sysconfig
import zipfile

import pytest
from checkout import FOLDERS, ROOT, python

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that the build leaves nothing in the checkout and finds nothing stale there."""
    copy = tmp_path_factory.mktemp("a source")
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    python("-m", "build", "--no-isolation", cwd=source)
    (built,) = source.glob("dist/*.whl")
    return built


@pytest.fixture(scope="module")
def site(wheel, tmp_path_factory):
    target = tmp_path_factory.mktemp("site")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", target, wheel)
    return target


def installed(site, *arguments, cwd):
    """Run with the wheel and this environment's libraries. -S skips the hook of the editable install."""
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    return python("-S", *arguments, cwd=cwd, env=os.environ | {"PYTHONPATH": path})


def test_the_wheel_holds_every_source_and_data_file_under_one_name(source, wheel):
    expected = {
        f"{package.replace('.', '/')}/{path.relative_to(source / folder).as_posix()}"
        for package, folder in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name for name in names if ".dist-info/" not in name} == expected
    assert "censmix/py.typed" in names
    assert any(name.endswith("/LICENSE") for name in names)


def test_the_demo_runs_from_the_wheel(site, tmp_path):
    where = installed(site, "-c", "import censmix.models as m; print(m.__file__)", cwd=tmp_path)
    assert where.startswith(str(site))
    assert "scale[V805]" in installed(site, site / "bin" / "censmix", "demo", cwd=tmp_path)


def test_a_plain_install_works_from_inside_a_checkout(site, source):
    code = "import censmix as cm; print(cm.__file__); print(cm.Exponential(2).sf(0), cm.losses.Linex(1).name)"
    where, answer = installed(site, "-c", code, cwd=source).splitlines()
    assert where == str(source / "censmix" / "__init__.py")
    assert answer.startswith("1.0")
