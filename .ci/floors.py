"""Print the dependencies in setup.cfg, each pinned to the oldest version that it allows."""

import configparser
import sys
from pathlib import Path

config = configparser.ConfigParser()
config.read(Path(__file__).parents[1] / "setup.cfg")
requirements = config["options"]["install_requires"].split() + config["options.extras_require"]["plot"].split()
for requirement in requirements:
    if ">=" not in requirement:
        sys.exit(f"setup.cfg states no floor for {requirement}")
    print(requirement.replace(">=", "=="))
