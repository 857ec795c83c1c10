"""`snakemake --lint` finds nothing but these exceptions, for the paper and for a study."""

import re
import subprocess
from pathlib import Path

import pytest
from workflows import ROOT, command

MIXED = "Mixed rules and functions in same snakefile."
NO_ENVIRONMENT = "Specify a conda environment or container for each rule."
# The rule or file, the finding, and the reason.
EXCEPTIONS = {
    ("time_solvers", NO_ENVIRONMENT): "it times the solvers as they are installed, with PETSc or without",
    ("convergence.smk", MIXED): "its functions fill the register that its rules read",
    ("convergence.smk", 'Absolute path "/(.+[/_])?convergence"'): "it is the end of a regular expression",
    ("compare.smk", MIXED): "its functions fill the register that its rules read",
    ("dmrg.smk", MIXED): "its functions fill the register that its rules read",
    ("paper.smk", MIXED): "its functions serve the paper's rules alone, which a study never reads",
}


def findings(folder, *arguments):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command(folder, "--lint", "text", *arguments), text=True, **streams)
    found = set()
    for block in re.split(r"^Lints for ", done.stdout, flags=re.MULTILINE)[1:]:
        kind, name = re.match(r"(rule|snakefile) (\w+(?= \()|.*(?=:$))", block, re.MULTILINE).groups()
        titles = re.findall(r"^ +\* (.*?)(?: in line \d+)?:$", block, re.MULTILINE)
        found |= {(name if kind == "rule" else Path(name).name, title) for title in titles}
    assert found or done.returncode == 0, done.stdout
    return found


@pytest.mark.slow
def test_each_finding_is_a_named_exception_and_each_exception_is_needed(tmp_path):
    study = ["--configfile", ROOT / "config/examples/holstein-temperature.yaml"]
    assert findings(tmp_path) | findings(tmp_path, *study) == set(EXCEPTIONS)
