"""Where the workflow's files lie: inside an installed package, or around the sources in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent

ROOT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent.parent
SNAKEFILE = str(ROOT / "Snakefile")
EXAMPLES = ROOT / "config" / "examples"
PROFILES = ROOT / "workflow" / "profiles"
DEFAULT_PROFILE = ROOT / "profiles" / "default" / "config.yaml"
# What to install where Snakemake is missing.
SNAKEMAKE = "snakemake>=9.18.2,<10"
