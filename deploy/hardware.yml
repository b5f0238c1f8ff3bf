# A real robot in place of the simulated one:
#   SERVO_PORT=/dev/servos docker compose -f docker-compose.yml -f deploy/hardware.yml up

x-real: &real
  FUSEDWALK_DEVICE: /host${SERVO_PORT:-/dev/ttyUSB0}

services:
  sim:
    profiles: [simulation]
  actuators:
    environment: *real
    # `devices:` would fix the port when the container is made, and a replugged adapter would never
    # return. The host's own /dev follows it, and the rules say which of those nodes may be opened.
    volumes: ["/dev:/host/dev:ro"]
    device_cgroup_rules:
      - c 188:* rw # ttyUSB
      - c 166:* rw # ttyACM
      - c 204:* rw # ttyAMA
      - c 4:* rw # ttyS
      - c 89:* rw # i2c, for a stand-alone IMU
      # For any other port, the first number in `ls -lL PORT`. No two rules may read the same.
      - c ${SERVO_MAJOR:-188}:* rwm
    group_add: ["${DIALOUT_GID:-20}"] # The group that owns the ports on the host.
  imu:
    environment: *real
  gait:
    environment: *real
  planner:
    environment: *real
  api:
    environment: *real
