"""Where the built-in entries keep their files."""

from pathlib import Path

SUITES = Path(__file__).parent / "suites"
PRETRAINED = Path(__file__).parent.parent / "agents" / "pretrained"
