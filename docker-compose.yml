# The simulated robot, with a container for each service:  docker compose up --build
# For a real one, add deploy/hardware.yml. docs/deployment.md explains both.
name: fusedwalk

x-environment: &environment
  FUSEDWALK_ROBOT: ${FUSEDWALK_ROBOT:-igus}
  FUSEDWALK_WEAR: ${FUSEDWALK_WEAR:-none}
  FUSEDWALK_WATCHDOG: "3" # Compose restarts only what has ended, so a hung service ends itself.

x-service: &service
  image: localhost/fusedwalk
  pull_policy: never
  init: true
  restart: unless-stopped
  environment: *environment
  volumes:
    - state:/var/lib/fusedwalk
    - bus:/run/fusedwalk
  network_mode: none # The bus is a folder of sockets. Only the api has a network.
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

x-healthcheck: &healthcheck
  interval: 30s
  timeout: 10s
  start_period: 20s

services:
  sim:
    <<: *service
    command: [service, sim]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, sim] }

  actuators:
    <<: *service
    build: # The one image, for all.
      context: .
      dockerfile: deploy/Dockerfile
    command: [service, actuators]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, actuators] }

  imu:
    <<: *service
    command: [service, imu]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, imu] }

  gait:
    <<: *service
    command: [service, gait]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, gait] }

  planner:
    <<: *service
    command: [service, planner]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, planner] }

  api:
    <<: *service
    command: [service, api, --host, 0.0.0.0]
    environment:
      <<: *environment
      FUSEDWALK_TOKEN: ${FUSEDWALK_TOKEN:-} # Left empty, one is made up and shown in the log.
      FUSEDWALK_ALLOW_ORIGIN: ${FUSEDWALK_ALLOW_ORIGIN:-}
    network_mode: bridge
    ports: ["127.0.0.1:${FUSEDWALK_PORT:-8000}:8000"]
    healthcheck: { <<: *healthcheck, test: [CMD, fusedwalk, alive, api] }

volumes:
  state:
  bus:
