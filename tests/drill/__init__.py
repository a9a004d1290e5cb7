"""genocall with one more kind, `drill`, whose steps are slow or fail to order."""

import sys

COMMAND = [sys.executable, "-P", "-m", "tests.drill"]
