"""Internal: servo feed-forward, safety and the servo buses."""

import fusedwalk_common  # noqa: F401  It decides whether this package's cores run compiled.
