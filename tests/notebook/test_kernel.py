"""The example notebook, in a real Jupyter kernel that has no ipywidgets."""

import shutil

import nbformat
from nbclient import NotebookClient

from tests.runs.harness import ROOT

WITHOUT_WIDGETS = "import sys; sys.modules['ipywidgets'] = None"


class Watched(NotebookClient):
    """Keeps the updates that a saved notebook no longer shows."""

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.updates = []

    def process_message(self, message, *rest):
        if message["msg_type"] == "update_display_data":
            self.updates.append(message["content"]["data"]["text/plain"])
        return super().process_message(message, *rest)


def test_the_example_notebook_runs_shows_progress_and_leaves_nothing(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs/data", tmp_path / "configs/data")
    (folder := tmp_path / "examples").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples/overlap.ipynb", as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(WITHOUT_WIDGETS))
    client = Watched(notebook, timeout=300, resources={"metadata": {"path": str(folder)}})
    client.execute()
    nbformat.write(notebook, tmp_path / "executed.ipynb")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type == "stream"] == []
    pages = "".join(output.data.get("text/html", "") for output in outputs)
    for expected in ("on both lists", 'class="venn"', 'class="waterfall"', "never compared", "Recall is"):
        assert expected in pages
    assert any(update.endswith("Matching...") for update in client.updates)
    assert client.updates[-1] == ""
    assert list(folder.iterdir()) == []
