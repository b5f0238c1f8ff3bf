"""The factors from a recording's numbers to rad/s and m/s²: as told, as labelled, or as shown."""

from collections.abc import Sequence
from math import hypot, inf, isfinite, log2, nan

from fusedwalk._bringup.imu_logs import units
from fusedwalk._bringup.imu_logs.gyro_check import Fit, GyroCheck
from fusedwalk._bringup.imu_logs.samples import GAP
from fusedwalk._bringup.imu_logs.units import ACCEL, GYRO, STANDARD_GRAVITY
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.vectors import scaled

_DEGREE = GYRO["deg/s"]
_COUNTS = 50.0  # An accelerometer that reads more than this, and not mg, gives raw counts.
# The tilt that the accelerometer sees, over that which the gyro claims. A sensor that swings on a
# lever sees less than there is, and one in a swaying trunk many times more.
_NEAR, _TOO_FAST, _TOO_SLOW = (0.6, 1.6), 0.15, 30.0
_CLEAR = 0.6  # The share of the tilt that a fit must explain to overrule anything.
_MOST_G = 28.0  # 16 on each axis
_FASTEST = 70.0  # rad/s: 4000 °/s is the widest range on sale.
_SPIKES = 10  # So many faster samples may be glitches.

Rows = Sequence[Sequence[float]]  # t in s, then gyro and accelerometer in the file's units.


def accel_scale(rows: Rows, told: float | None, labelled: str, notices: list[str]) -> float:
    """m/s² for each of the file's units. Refuses a scale with which it does not read gravity."""
    samples = [row[4:] for row in rows if isfinite(sum(row[4:]))]
    size, scale = units.length(samples), told or ACCEL[labelled or "m/s2"]
    if units.could_be_gravity(size, scale):
        return scale
    shown = units.accel_unit_shown(samples)
    if shown and not (told or labelled):
        notices.append(
            f"The accelerometer reads about {size:.3g}, so it was read as {shown} (--accel-unit)."
        )
        return ACCEL[shown]
    if shown:
        raise FusedwalkError(
            f"the accelerometer looks like {shown}: it reads about {size:.3g}; "
            f"give --accel-unit {shown}"
        )
    # A fast spin adds to gravity, up to the end of the sensor's range.
    spun = 1.0 < size * scale / STANDARD_GRAVITY < _MOST_G
    if spun and any(units.could_be_gravity(hypot(*sample), scale) for sample in samples):
        return scale
    if size < _COUNTS:
        raise FusedwalkError(
            f"the accelerometer reads about {size:.3g}, which is not plainly gravity; export it "
            "with gravity included, and if it is in g, give --accel-unit g"
        )
    power = 2.0 ** round(log2(size))
    counts = power if abs(size / power - 1.0) < 0.1 else size
    fit = _evidence(rows, STANDARD_GRAVITY / size).fit()
    raise FusedwalkError(
        f"the accelerometer reads about {size:.0f}, so the file seems to hold raw counts; give "
        f"the counts for 1 g with --accel-scale {counts:.0f}, and {_counts_option(fit)}"
    )


class GyroScale:
    """Chosen on the first rows, and checked against the accelerometer through all of them."""

    def __init__(
        self, rows: Rows, to_ms2: float, told: float | None, labelled: str, notices: list[str]
    ) -> None:
        self.check, self._notices = GyroCheck(), notices
        self._told, self._unit = told is not None, labelled
        self._spikes = 0
        fit = None if told or labelled else _evidence(rows, to_ms2).fit()
        if fit and _looks_like(fit) == "deg/s":
            self._unit = "deg/s"
            notices.append("The gyro agrees with the tilt in deg/s, and was read so (--gyro-unit).")
        self.to_rad = told or GYRO[self._unit or "rad/s"]

    def step(self, gyro: Vec3, accel: Vec3, dt: float) -> None:
        """In rad/s, m/s² and s, as the scales make them."""
        self.check.step(gyro, scaled(1.0 / STANDARD_GRAVITY, accel), dt)
        self._spikes += max(map(abs, gyro)) > _FASTEST

    def finish(self) -> None:
        """Refuses a unit that the accelerometer belies, unless the user has insisted on it."""
        fit = self.check.fit()
        ratio = fit.scale if fit else 1.0  # Of the tilt that is seen to that claimed.
        fit = fit and fit._replace(scale=ratio * self.to_rad)
        clear = fit is not None and fit.explained > _CLEAR
        if clear and -_NEAR[1] < ratio < -_NEAR[0]:
            self._notices.append(
                "The gyro turns against the accelerometer's tilt. Check the axes' signs: at rest, "
                "the accelerometer should read +1 g along the axis that points up."
            )
        cause = f"it claims {1.0 / abs(ratio):.3g} times the tilt that the accelerometer sees"
        # The documented unit gives way only to degrees, or to something smaller still.
        low, high = (_TOO_FAST, _TOO_SLOW) if self.to_rad < 1.0 else (_NEAR[1] * _DEGREE, inf)
        belied = abs(ratio) < low or ratio > high
        if self._told:
            if belied and clear:
                self._notices.append(f"Check the gyro's unit and the time's: {cause}.")
        elif belied and (clear or not self._unit):
            raise self._refusal(cause, fit)
        elif self._spikes > _SPIKES:
            raise self._refusal(f"it reads more than {_FASTEST:g} rad/s", fit)
        elif not self._unit and not (fit and abs(ratio) > _NEAR[0]):
            if doubt := self.check.doubt():
                raise self._refusal(doubt, fit)
            if self.check.has_turned:
                self._notices.append(
                    "The gyro was read as rad/s, which too little tilt confirms (--gyro-unit)."
                )

    def _refusal(self, cause: str, fit: Fit | None) -> FusedwalkError:
        unit = self._unit or "rad/s"
        way_out = "--gyro-unit rad/s" if unit == "deg/s" else "--gyro-unit deg/s"
        if fit and _looks_like(fit):
            way_out = f"--gyro-unit {_looks_like(fit)}"
        elif fit and abs(fit.scale) < 0.3 * _DEGREE:
            way_out = _counts_option(fit)
        elif not fit:
            way_out += ", or for raw counts --gyro-scale COUNTS"
        return FusedwalkError(
            f"the gyro is hardly in {unit}: {cause}; give {way_out} (or --gyro-unit {unit}, "
            "to insist)"
        )


def _evidence(rows: Rows, to_ms2: float) -> GyroCheck:
    check, last, to_g = GyroCheck(), rows[0][0], to_ms2 / STANDARD_GRAVITY
    sample = [nan] * 6
    for t, *values in rows:
        # Some files give each sensor rows of its own.
        sample = [new if abs(new) < 1e7 else old for new, old in zip(values, sample, strict=True)]
        if t > last and isfinite(sum(sample)):
            if t - last > GAP:
                check.restart()
            else:
                check.step(sample[:3], [to_g * a for a in sample[3:]], t - last)
            last = t
    return check


def _looks_like(fit: Fit) -> str:
    near = (unit for unit in ("rad/s", "deg/s") if _NEAR[0] < fit.scale / GYRO[unit] < _NEAR[1])
    return next(near, "") if fit.explained > _CLEAR else ""


def _counts_option(fit: Fit | None) -> str:
    if fit and fit.explained > _CLEAR:
        about = f"{_DEGREE / abs(fit.scale):.3g} (as the tilt suggests; the datasheet is exact)"
        return f"the counts for 1 deg/s with --gyro-scale {about}"
    return "the counts for 1 deg/s with --gyro-scale COUNTS (131 for an MPU-6050 at ±250 °/s)"
