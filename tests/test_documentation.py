"""Every example in the README, the manual and the notebooks runs."""

import re
import shlex
import shutil

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

from bayescr.cli.main import main
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
EACH_NOTEBOOK = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@EACH_PAGE
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "failures.csv").write_text(blocks(PAGES[0], "text")[0])
    for folder in ("models", "priors"):
        shutil.copytree(ROOT / folder, folder)
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {})
    plt.close("all")
    for line in "".join(blocks(page, "sh")).splitlines():
        if (words := shlex.split(line, comments=True))[0].endswith("bayescr"):
            assert main(words[1:]) == 0, line
    for model in blocks(page, "toml"):
        (tmp_path / "model.toml").write_text(model)
        assert main(["fit", "model.toml"]) == 0


@EACH_PAGE
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text(encoding="utf-8").lower(), anchor


def test_the_architecture_page_names_only_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    files = [path.as_posix() for folder in ("bayescr", "tests") for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert len(named) > 10
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


@EACH_NOTEBOOK
def test_a_notebook_shows_a_figure_and_uses_public_names_only(path):
    notebook = nbformat.read(path, as_version=4)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    assert not any(re.search(r"\._[a-z]", cell.source) for cell in notebook.cells if cell.cell_type == "code")


@pytest.mark.slow
@EACH_NOTEBOOK
def test_a_notebook_runs_with_no_new_warning(path):
    def warnings(notebook):
        streams = (output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", []))
        return "".join(streams).count("BayescrWarning")

    notebook = nbformat.read(path, as_version=4)
    committed = warnings(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}}).execute()
    assert warnings(notebook) == committed
