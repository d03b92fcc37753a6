import pytest

from hzmp_ompl.cli import main


@pytest.fixture
def plan(request, tmp_path, monkeypatch, capsys):
    """Runs `hzmp plan` among the test module's `FILES`. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    for name, text in request.module.FILES.items():
        (tmp_path / name).write_text(text)

    def run(line):
        return main(["plan", *line.split()]), *capsys.readouterr()

    return run
