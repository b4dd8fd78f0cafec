"""Print the requirements of an extra in pyproject.toml, or with "oldest" the least versions required."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
if sys.argv[1] == "oldest":
    print("\n".join(requirement.replace(">=", "==") for requirement in project["dependencies"]))
else:
    print("\n".join(project["optional-dependencies"][sys.argv[1]]))
