# One image for every service. Build it from the top of the checkout.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
# The compiler stays in this stage. Without a network there is none, and the cores run slower.
RUN command -v cc > /dev/null \
    || { apt-get update -qq && apt-get install -qq --no-install-recommends gcc libc6-dev; } \
    || echo "No C compiler: the cores will run as plain Python."
WORKDIR /source
COPY . .
# A lean install, as in docs/deployment.md. With wheels in deploy/wheels, it needs no network.
RUN python3 -m venv /opt/fusedwalk \
    && if ls deploy/wheels/*.whl > /dev/null 2>&1; then \
        export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/deploy/wheels; \
    fi \
    && install="/opt/fusedwalk/bin/pip install --quiet --no-cache-dir -c constraints.txt" \
    && $install -r deploy/lean.txt \
    && $install --no-deps uplot-python .

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home fusedwalk \
    && install -d -o fusedwalk -g fusedwalk -m 700 /var/lib/fusedwalk /run/fusedwalk
COPY --from=build /opt/fusedwalk /opt/fusedwalk
ENV PATH=/opt/fusedwalk/bin:/usr/local/bin:/usr/bin:/bin \
    FUSEDWALK_STATE_DIR=/var/lib/fusedwalk \
    FUSEDWALK_BUS_DIR=/run/fusedwalk
USER fusedwalk
WORKDIR /tmp
ENTRYPOINT ["fusedwalk"]
CMD ["--help"]
