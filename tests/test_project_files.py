"""Files that repeat what another file states."""

import re
import tomllib
from pathlib import Path

import yaml

import cylgeo

ROOT = Path(__file__).parent.parent


def text(name):
    return (ROOT / name).read_text("utf-8")


def test_the_hooks_run_the_commands_of_make_test():
    makefile = text("Makefile")
    tools = re.search(r"^BIN := (.+)", makefile, re.MULTILINE)[1]
    cleaner = re.search(r"^test:.*\n((?:\t.*\n)+)", makefile, re.MULTILINE)[1]
    commands = [line.strip().replace("$(BIN)", tools) for line in cleaner.splitlines()]
    (repository,) = yaml.safe_load(text(".pre-commit-config.yaml"))["repos"]
    assert [hook["entry"] for hook in repository["hooks"]] == commands
    assert all(hook["always_run"] and not hook["pass_filenames"] for hook in repository["hooks"])


def test_the_citation_is_of_this_version_and_credits_the_paper():
    citation = yaml.safe_load(text("CITATION.cff"))
    project = tomllib.loads(text("pyproject.toml"))["project"]
    assert citation["version"] == cylgeo.__version__
    assert citation["license"] == project["license"]
    (paper,) = citation["references"]
    page = " ".join(text("docs/paper.md").split())
    assert paper["title"] in page
    assert [author["family-names"] for author in paper["authors"]] == ["Pandolfo", "Coraggio", "D'Ambrosio"]
