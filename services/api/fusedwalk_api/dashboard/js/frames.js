// Poses {x, y, yaw} on the floor, between the robot's own frame, its odometry's and the view's.

export const wrap = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));

/** `pose` as seen from `origin`. */
export function seenFrom(origin, { x, y, yaw = 0 }) {
  const [c, s, dx, dy] = [Math.cos(origin.yaw), Math.sin(origin.yaw), x - origin.x, y - origin.y];
  return { x: c * dx + s * dy, y: c * dy - s * dx, yaw: wrap(yaw - origin.yaw) };
}

/** The inverse: where a pose is that `origin` sees so. */
export function placedAt(origin, { x, y, yaw = 0 }) {
  const [c, s] = [Math.cos(origin.yaw), Math.sin(origin.yaw)];
  return { x: origin.x + c * x - s * y, y: origin.y + s * x + c * y, yaw: wrap(origin.yaw + yaw) };
}

/** The view shows the simulator's world, which the odometry drifts from, or else the odometry. */
export const robotInView = (state) => state.truth ?? state.odometry;

export const odometryToView = (state, pose) => placedAt(robotInView(state), seenFrom(state.odometry, pose));
