"""The tutorial's commands, run straight from its page, print what the page shows."""

import re
import shlex
import subprocess
from pathlib import Path
from urllib.request import urlopen

import pytest

from curvewatch.records import InputError
from tests.support.commands import command
from tests.support.servers import CURVEWATCH

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
FIGURE = re.compile(r"-?[\d,]+\.\d+|\d+,\d+")


def steps():
    """Each command after the install, with the output that the page shows for it."""
    _install, *blocks = re.findall(r"```(sh|console)\n(.*?)```", PAGE.read_text(), re.DOTALL)
    for language, text in blocks:
        if language == "sh":
            yield text, ""
        else:
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                yield step.split("\n", 1)


def output_of(line):
    if not line.startswith("curvewatch "):
        return subprocess.check_output(line, shell=True, text=True)
    arguments = shlex.split(line)[1:]
    return explored(arguments) if arguments[0] == "explore" else command(*arguments)


def explored(arguments):
    """What it prints up to the console's address, which must then answer."""
    with subprocess.Popen(
        [*CURVEWATCH, *arguments, "--listen", "127.0.0.1:0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            printed = ""
            while not (address := re.search(r"http://\S+", printed)):
                line = process.stdout.readline()
                assert line, printed
                printed += line
            with urlopen(address[0]) as page:
                assert page.headers.get_content_type() == "text/html"
        finally:
            process.terminate()
    return printed


def shows(printed, excerpt):
    """Figures may differ by 1%, or in their last digit, as they do between library versions."""
    words = [r"\s+".join(map(re.escape, re.split(r"\s+", text))) for text in FIGURE.split(excerpt)]
    found = re.search(f"({FIGURE.pattern})".join(words), printed)
    return found and numbers(found.groups()) == pytest.approx(
        numbers(FIGURE.findall(excerpt)), rel=0.01, abs=0.11
    )


def numbers(figures):
    return [float(figure.replace(",", "")) for figure in figures]


def test_each_command_prints_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line, shown in steps():
        printed = output_of(line)
        for excerpt in shown.split("..."):
            assert shows(printed, excerpt.strip()), f"$ {line}\n{printed}"
    assert "Forced outage" in Path("march.html").read_text()


def test_the_sample_is_not_written_in_place_of_a_replay(tmp_path):
    with pytest.raises(InputError, match="leave --data and --listen out"):
        command("demo", "--sample", tmp_path / "farm.csv", "--data", PAGE)
    assert not list(tmp_path.iterdir())
