import nbformat
import pytest
from nbclient import NotebookClient
from support.examples import FOLDER


@pytest.mark.slow
def test_every_cell_of_the_notebook_shows_a_picture(tmp_path):
    notebook = nbformat.read(FOLDER / "tour.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    assert all(len(output) == 1 for output in outputs), "a cell warned or printed"
    shown = [output.data for (output,) in outputs]
    assert all(len(data["text/plain"]) < 80 for data in shown)
    model, trellis, best, _, trained, *_ = (data["image/svg+xml"] for data in shown)
    assert ">C/0.6<" in model
    assert ">0.0592<" in trellis
    assert ">0.0216<" in best
    assert ">C/0.523<" in trained
