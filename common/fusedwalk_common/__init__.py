"""Internal: what the services share."""

from fusedwalk_common import compiled

compiled.choose()
