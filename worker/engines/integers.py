"""Widening for kernels, where `int` would keep a narrow or unsigned type."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

widen = cast(Callable[[Any], int], np.int64)
