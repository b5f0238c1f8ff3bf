"""Internal: the pattern generator, fused angle feedback and odometry."""

import fusedwalk_common  # noqa: F401  It decides whether this package's cores run compiled.
