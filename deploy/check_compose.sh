#!/usr/bin/env bash
# Builds the image, brings the compose stack up, walks the robot by REST, and takes it all down.
#   ENGINE   docker (default) or podman
#   COMPOSE  by default "$ENGINE compose"
#   BASE     another base image with Python 3.11 or later
set -euo pipefail
cd "$(dirname "$0")/.."

engine=${ENGINE:-docker}
read -ra compose <<< "${COMPOSE:-$engine compose}"
compose+=(-p fusedwalk-check -f docker-compose.yml) # Its own volumes, which it may then delete.
export FUSEDWALK_PORT=${FUSEDWALK_PORT:-8765} FUSEDWALK_ROBOT=igus
FUSEDWALK_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(16))')
export FUSEDWALK_TOKEN

api() {
    curl --silent --show-error --fail --max-time 10 --noproxy '*' \
        -H @<(echo "Authorization: Bearer $FUSEDWALK_TOKEN") -H 'Content-Type: application/json' \
        "http://127.0.0.1:$FUSEDWALK_PORT/v1/$1" "${@:2}"
}

await_state() { # A Python condition on the state `s`.
    for _ in $(seq 120); do
        if api state 2> /dev/null |
            python3 -c "import json, sys; s = json.load(sys.stdin); sys.exit(not ($1))" 2> /dev/null
        then
            echo "Reached: $1"
            return
        fi
        sleep 0.5
    done
    "${compose[@]}" logs >&2
    echo "Never reached: $1; the state is $(api state)" >&2
    return 1
}

options=()
[ -z "${BASE:-}" ] || options+=(--build-arg "BASE=$BASE")
! compgen -G 'deploy/wheels/*.whl' > /dev/null || options+=(--network=none)
"$engine" build "${options[@]}" -t localhost/fusedwalk -f deploy/Dockerfile .
"$engine" run --rm --network=none --entrypoint python localhost/fusedwalk -c \
    'from importlib.util import find_spec; assert not find_spec("scipy"), "the image is not lean"'

trap '"${compose[@]}" down --volumes' EXIT
"${compose[@]}" up --detach --no-build
await_state 's["mode"] == "standing"'
for service in sim actuators imu gait planner api; do
    "${compose[@]}" exec -T "$service" fusedwalk alive "$service"
done
api health > /dev/null
api gait/velocity -d '{"vx": 0.2, "ttl": 10}'
echo
await_state 's["mode"] == "standing" and s["truth"]["x"] > 1.5'
echo "The compose stack walked."
