"""A wheel, and an install from a git URL, hold everything and run away from the checkout."""

import os
import shutil
import subprocess
import sysconfig
import zipfile

import pytest
from checkout import FOLDERS, ROOT, python

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that the build leaves nothing in the checkout and finds nothing stale there."""
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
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


@pytest.fixture(scope="module")
def site_from_git(source, tmp_path_factory):
    """This one also shows that .gitignore hides no file that the package needs."""
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--no-verify", "--message", "Source"]):
        subprocess.run(["git", *identity, *command], cwd=source, check=True, capture_output=True)
    target = tmp_path_factory.mktemp("site")
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--target", target]
    python("-m", "pip", "install", *options, f"git+{source.as_uri()}")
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


def test_an_install_from_git_holds_what_the_wheel_holds(site, site_from_git):
    first, second = (
        {
            path.relative_to(folder)
            for path in (folder / "censmix").rglob("*")
            if "__pycache__" not in path.parts
        }
        for folder in (site, site_from_git)
    )
    assert first == second


@pytest.mark.parametrize("install", ["site", "site_from_git"])
def test_the_demo_runs_away_from_the_checkout(install, request, tmp_path):
    site = request.getfixturevalue(install)
    where = installed(site, "-c", "import censmix.models as m; print(m.__file__)", cwd=tmp_path)
    assert where.startswith(str(site))
    assert "scale[V805]" in installed(site, site / "bin" / "censmix", "demo", cwd=tmp_path)


def test_a_plain_install_works_from_inside_a_checkout(site, source):
    code = "import censmix as cm; print(cm.__file__); print(cm.Exponential(2).sf(0), cm.losses.Linex(1))"
    where, answer = installed(site, "-c", code, cwd=source).splitlines()
    assert where == str(source / "censmix" / "__init__.py")
    assert answer.startswith("1.0")
