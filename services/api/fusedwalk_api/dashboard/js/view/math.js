// Vectors, quaternions (w, x, y, z) and poses {position, quaternion}.

export const IDENTITY = [1, 0, 0, 0];
export const add = (a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
export const scale = (a, k) => [a[0] * k, a[1] * k, a[2] * k];
export const subtract = (a, b) => add(a, scale(b, -1));
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const unit = (a) => scale(a, 1 / Math.hypot(...a));
export const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];

export const about = (axis, angle) => [Math.cos(angle / 2), ...scale(axis, Math.sin(angle / 2))];
export const yawed = (angle) => about([0, 0, 1], angle);
export const fusedYaw = ([w, , , z]) => 2 * Math.atan2(z, w);

export const multiply = ([w, ...u], [s, ...v]) => [
  w * s - dot(u, v),
  ...add(add(scale(v, w), scale(u, s)), cross(u, v)),
];

export function rotate([w, ...u], v) {
  const twice = scale(cross(u, v), 2);
  return add(add(v, scale(twice, w)), cross(u, twice));
}

export const place = (pose, point) => add(pose.position, rotate(pose.quaternion, point));

export const compose = (outer, inner) => ({
  position: place(outer, inner.position),
  quaternion: multiply(outer.quaternion, inner.quaternion),
});

function cameraAxes(eye, target) {
  const ahead = unit(subtract(target, eye));
  const right = unit(cross(ahead, [0, 0, 1]));
  return { ahead, right, up: cross(right, ahead) };
}

/** The direction that a point of the picture shows. It is `across` and `above` its centre, in half heights. */
export function ray(eye, target, fieldOfView, across, above) {
  const { ahead, right, up } = cameraAxes(eye, target);
  return add(ahead, scale(add(scale(right, across), scale(up, above)), Math.tan(fieldOfView / 2)));
}

/** From the world, with z up, to clip space: a column-major 4 × 4 matrix. */
export function camera(eye, target, fieldOfView, aspect, near, far) {
  const { ahead, right, up } = cameraAxes(eye, target);
  const row = (axis, factor, offset = 0) => [...scale(axis, factor), offset - factor * dot(axis, eye)];
  const focal = 1 / Math.tan(fieldOfView / 2);
  const rows = [
    row(right, focal / aspect),
    row(up, focal),
    row(ahead, (far + near) / (far - near), (-2 * far * near) / (far - near)),
    row(ahead, 1),
  ];
  return [0, 1, 2, 3].flatMap((column) => rows.map((values) => values[column]));
}
