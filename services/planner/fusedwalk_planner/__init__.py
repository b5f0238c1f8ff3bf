"""Internal: the bundled capture-step planner."""

import fusedwalk_common  # noqa: F401  It decides whether this package's cores run compiled.
