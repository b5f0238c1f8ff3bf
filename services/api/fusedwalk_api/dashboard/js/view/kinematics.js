// Where each part of the robot is, from its model and its state.

import { about, add, compose, fusedYaw, multiply, place, rotate, scale, subtract, yawed } from "./math.js";

/** The simulator's truth, or on a real robot the odometry with the IMU's tilt. */
export function trunkPose({ truth, odometry, quaternion }) {
  if (truth) return { position: [truth.x, truth.y, truth.z], quaternion: truth.quaternion };
  return {
    position: [odometry.x, odometry.y, odometry.z],
    quaternion: multiply(yawed(odometry.yaw - fusedYaw(quaternion)), quaternion),
  };
}

export function bodyPoses(bodies, trunk, positions) {
  const poses = [];
  for (const body of bodies) {
    let pose = body.parent === null ? trunk : compose(poses[body.parent], body);
    for (const { terms, offset, axis, anchor, reference } of body.hinges) {
      // A hinge without a servo follows others through linkages.
      const angle = terms.reduce((sum, [joint, ratio]) => sum + ratio * positions[joint], offset);
      const quaternion = about(axis, positions.length ? angle - reference : 0);
      pose = compose(pose, { position: subtract(anchor, rotate(quaternion, anchor)), quaternion });
    }
    poses.push(pose);
  }
  return poses;
}

export function centreOfMass(bodies, poses) {
  const mass = bodies.reduce((sum, body) => sum + body.mass, 0);
  const share = (sum, body, i) => add(sum, scale(place(poses[i], body.com), body.mass / mass));
  return bodies.reduce(share, [0, 0, 0]);
}

/** How far a shape reaches along its own axes. */
function extent({ type, size: [a, b, c] }) {
  return { sphere: [a, a, a], capsule: [a, a, a + b], cylinder: [a, a, b] }[type] ?? [a, b, c];
}

/** The lowest and highest points of the posed robot. */
export function heightRange(bodies, poses) {
  const heights = bodies.flatMap((body, i) =>
    body.shapes.flatMap((shape) => {
      const { position, quaternion: [w, ...u] } = compose(poses[i], shape);
      const up = rotate([-w, ...u], [0, 0, 1]);
      const reach = extent(shape).reduce((sum, half, axis) => sum + half * Math.abs(up[axis]), 0);
      return [position[2] - reach, position[2] + reach];
    }),
  );
  return [Math.min(...heights), Math.max(...heights)];
}
