"""Each lesson runs, agrees with the library, and accepts its solution but not a blank."""

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

FOLDER = ROOT / "docs" / "lessons"
LESSONS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))


def tagged(notebook, tag):
    (cell,) = (cell for cell in notebook.cells if tag in cell.metadata.get("tags", ()))
    return cell


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def test_there_are_eight_each_with_a_solution():
    assert len(LESSONS) == 8
    assert sorted(path.stem for path in FOLDER.glob("solutions/*.py")) == LESSONS


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_is_stored_with_clean_outputs(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs)


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_runs_and_its_solution_is_accepted(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    blank = tagged(notebook, "check")
    solution = (FOLDER / "solutions" / f"{name}.py").read_text()
    notebook.cells += map(nbformat.v4.new_code_cell, (solution, blank.source))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(FOLDER)}}).execute()
    assert printed(blank).startswith("Not answered yet")
    assert printed(notebook.cells[-1]) == "Correct.\n"


def test_a_wrong_answer_is_not_accepted(monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    from course import grade

    grade(1.01, 1.0, "look again.")
    assert capsys.readouterr().out.startswith("Not yet")
