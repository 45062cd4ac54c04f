"""Print pip constraints that hold each dependency at the lower bound that pyproject.toml declares."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
for requirement in [name for names in [project["dependencies"], *extras] for name in names]:
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
