"""The install scripts, run in a path with spaces against a stand-in for Python that downloads nothing."""

import shutil
import subprocess
import sys
import tomllib

import pytest
from checkout import ROOT
from packaging.requirements import Requirement

STAND_IN = """#!/bin/sh
case "$*" in
    "-m venv .venv") mkdir -p .venv/bin && cp "$0" .venv/bin/python && echo venv >>"$HOME/log" ;;
    "-m pip install"*) echo pip >>"$HOME/log"; echo Collecting; echo Retrying >&2; exit "${PIP_STATUS:-0}" ;;
    *executable*) echo "$0" ;;
esac
"""
TOOLS = "cat cksum cp dirname find grep ls mkdir ps rm sed sh"


class Machine:
    """A home, a checkout, and a PATH whose python3 is too old and whose python3.12 is a dead shim."""

    def __init__(self, home):
        self.home, self.checkout = home, home / "my checkout"
        shutil.copytree(ROOT / "scripts", self.checkout / "scripts")
        for name in ("pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, self.checkout)
        self.add("bin/python3", "#!/bin/sh\n")
        self.add("bin/python3.12", "#!/bin/sh\nexit 127\n")
        for tool in filter(shutil.which, TOOLS.split()):
            (home / "bin" / tool).symlink_to(shutil.which(tool))

    def add(self, name, text=STAND_IN):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def run(self, script, **variables):
        env = {"PATH": str(self.home / "bin"), "HOME": str(self.home), **variables}
        return subprocess.run(
            ["sh", f"scripts/{script}"], cwd=self.checkout, env=env, capture_output=True, text=True
        )

    def install(self, **variables):
        """The exit status, and the steps that were taken."""
        (self.home / "log").write_text("")
        return self.run("install.sh", **variables).returncode, (self.home / "log").read_text().split()


@pytest.fixture
def bare(tmp_path):
    return Machine(tmp_path / "my home")


@pytest.fixture
def machine(bare):
    bare.add("bin/python3.13")
    return bare


@pytest.mark.parametrize(
    "place", ["bin/python3.13", ".pyenv/versions/3.12.1/bin/python3", "uv pythons/python"]
)
def test_python_is_found_on_path_under_pyenv_and_under_uv(bare, place):
    path = bare.add(place)
    if place.startswith("uv"):
        bare.add("bin/uv", f'#!/bin/sh\necho "{path}"\n')
    assert bare.run("find-python.sh").stdout == f"{path}\n"


def test_without_a_python_there_is_advice_and_no_environment(bare):
    result = bare.run("install.sh")
    assert result.returncode == 1
    assert "uv python install 3.12" in result.stderr
    assert not (bare.checkout / ".venv").exists()


def test_a_named_python_that_is_too_old_is_not_silently_replaced(machine):
    result = machine.run("find-python.sh", PYTHON="python3")
    assert (result.returncode, result.stdout) == (1, "")


def test_only_a_change_of_requirements_installs_again(machine):
    assert machine.install() == (0, ["venv", "pip"])
    with (machine.checkout / "pyproject.toml").open("a") as file:
        file.write("[tool.other]\n")
    assert machine.install() == (0, [])
    (machine.checkout / "constraints.txt").write_text("numpy==9\n")
    assert machine.install() == (0, ["pip"])


def test_an_install_that_succeeds_prints_two_lines_and_keeps_the_rest(machine):
    result = machine.run("install.sh")
    assert result.stdout == ""
    assert [line.split()[0] for line in result.stderr.splitlines()] == ["Creating", "Installing"]
    assert (machine.checkout / ".venv/censmix-install.log").read_text() == "Collecting\nRetrying\n"
    assert machine.run("install.sh").stderr == ""


def test_an_install_that_fails_shows_all_that_pip_said(machine):
    result = machine.run("install.sh", PIP_STATUS="2")
    assert (result.returncode, result.stdout) == (2, "")
    assert "Collecting\nRetrying\nThe install failed" in result.stderr


def test_an_interrupted_install_starts_afresh(machine):
    assert machine.install(PIP_STATUS="130") == (130, ["venv", "pip"])
    debris = machine.add("my checkout/.venv/half a package")
    assert machine.install() == (0, ["venv", "pip"])
    assert not debris.exists()


def test_a_moved_checkout_is_installed_afresh(machine):
    machine.install()
    machine.checkout = machine.checkout.rename(machine.home / "elsewhere")
    assert machine.install() == (0, ["venv", "pip"])


def test_a_users_own_environment_is_never_deleted(machine):
    own = machine.add("my checkout/.venv/bin/python", "#!/bin/sh\nexit 1\n")
    assert machine.install() == (1, [])
    own.write_text(STAND_IN)
    assert machine.install(PIP_STATUS="130") == (130, ["pip"])
    assert machine.install() == (0, ["pip"])
    (machine.checkout / "constraints.txt").write_text("numpy==9\n")
    assert machine.install(PIP_STATUS="130") == (130, ["pip"])
    assert machine.install() == (0, ["pip"])


def test_the_lowest_environment_pins_every_declared_lower_bound(bare):
    bare.add(
        "bin/python3.13",
        f"""#!/bin/sh
case "$*" in
    "-m venv --clear build/lowest") mkdir -p build/lowest/bin && cp "$0" build/lowest/bin/python ;;
    "-m pip install"*) echo pip >>"$HOME/log" ;;
    *executable*) echo "$0" ;;
    *) exec "{sys.executable}" "$@" ;;
esac
""",
    )
    assert [bare.run("install-lowest.sh").returncode for _ in range(2)] == [0, 0]
    assert (bare.home / "log").read_text() == "pip\n"
    pins = map(Requirement, (bare.checkout / "build/lowest/pins.txt").read_text().split())
    pinned = {pin.name: str(pin.specifier) for pin in pins}
    for declared in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        (lowest,) = (each.version for each in declared.specifier if each.operator == ">=")
        assert pinned[declared.name] == f"=={lowest}"
    assert not (bare.checkout / ".venv").exists()
