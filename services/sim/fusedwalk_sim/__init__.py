"""Internal: the MuJoCo robot and the servo-bus emulator."""

import fusedwalk_common  # noqa: F401  It decides whether this package's cores run compiled.
