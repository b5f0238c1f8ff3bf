"""What a check of the hardware found, for `doctor` to print and for the driver to act on."""

from typing import Literal

from msgspec import Struct

from fusedwalk_common.state import Fault


class Finding(Struct, frozen=True):
    level: Literal["ok", "warning", "error"]  # An error keeps the torque from coming on.
    code: str
    message: str
    fix: str = ""
    joint: str | None = None

    def as_fault(self) -> Fault:
        if self.level == "warning":
            return Fault(self.code, f"{self.message}; {self.fix}", "warn", self.joint)
        return Fault(self.code, f"{self.message}; {self.fix}, then enable", joint=self.joint)
