"""The examples on the EPEC's page run, and print what the page says."""

import re
from pathlib import Path


def test_the_examples_run(capsys):
    page = (Path(__file__).parents[2] / "docs" / "epec.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL):
        exec(example, {})
    first, second = capsys.readouterr().out.splitlines()
    assert first.startswith("equilibrium")
    assert f"# {second}" in page
