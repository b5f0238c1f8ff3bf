"""Internal: calibration and attitude estimation."""

import fusedwalk_common  # noqa: F401  It decides whether this package's cores run compiled.
