# `docker-compose up cluster` runs the architecture experiment on four workers, into ./results.
# `--scale worker=N` changes their number. See docs/cluster.md.

x-dsgs: &dsgs
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      BUILD_IMAGE: ${DSGS_BUILD_IMAGE:-rust:1-bookworm}
      RUNTIME_IMAGE: ${DSGS_RUNTIME_IMAGE:-debian:bookworm-slim}
      PROFILE: ${DSGS_BUILD_PROFILE:-release}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-member: &member
  <<: *dsgs
  environment:
    DSGS_TOKEN_FILE: /secret/token
  volumes_from: ["token:ro"]

services:
  # The token lives in a volume of this container, so each `up` after a `down` has a new one.
  token:
    <<: *dsgs
    network_mode: none
    command: ["sh", "-c", "umask 077; test -s /secret/token || head -c 32 /dev/urandom | base64 >/secret/token"]
    volumes: [/secret]

  # The results folder belongs to whoever owns the checkout, so only root can open it to the
  # containers' user. This one command has no network, and ends before the others start.
  prepare:
    <<: *dsgs
    user: "0"
    cap_add: [FOWNER]
    network_mode: none
    command: ["chmod", "a+rwx", "/results"]
    volumes:
      - ./results:/results

  worker:
    <<: *member
    depends_on:
      token:
        condition: service_completed_successfully
    deploy:
      replicas: 4
    healthcheck:
      test: ["CMD", "dsgs-worker", "--check-health"]
      interval: 3s
      timeout: 10s
      retries: 10

  cluster:
    <<: *member
    command: dsgs-orchestrate experiment architecture --hosts worker --out /results --overwrite
    volumes:
      - ./results:/results
    depends_on:
      prepare:
        condition: service_completed_successfully
      worker:
        condition: service_healthy

networks:
  default:
    internal: true
