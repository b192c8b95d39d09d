"""The commands and the code in the README and the tutorial run, and print what they say. Links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "sample_db" / "README.md"])


@pytest.mark.parametrize(("page", "folder"), [("README.md", "freight"), ("docs/tutorial.md", "")])
def test_each_block(page, folder, tmp_path):
    """A block with a file's name after its language is that file. One of text is part of the last output."""
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output, runs = "", 0
    for language, name, text in blocks:
        here = tmp_path / folder if (tmp_path / folder).is_dir() else tmp_path
        if name:
            (here / name).write_text(text, encoding="utf-8")
        elif language == "text":
            assert text in output
        elif not text.startswith("make"):  # Those are how these tests are run.
            command = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = subprocess.run([*command, text], cwd=here, env=environment, capture_output=True, text=True)
            assert (done.returncode, done.stderr) == (0, ""), text
            output, runs = done.stdout, runs + 1
    assert runs > 1 and "SELECT" in output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else [""]
        assert target.exists() and anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
