# `docker compose run --rm cluster` runs the architecture experiment on four workers, into ./results.
# DSGS_WORKERS changes their number. See docs/cluster.md.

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

services:
  # Each new container of this service makes a new token, so no cluster has that of an earlier one.
  token:
    <<: *dsgs
    network_mode: none
    command:
      - sh
      - -c
      - >-
        umask 077; maker=$$(cat /etc/hostname); test "$$(cat /secret/maker 2>/dev/null)" = "$$maker" ||
        { head -c 32 /dev/urandom | base64 >/secret/token && echo "$$maker" >/secret/maker; }
    volumes:
      - secret:/secret

  # The results folder belongs to whoever owns the checkout, so only root can open it to the
  # containers' user. What that user makes there gets the folder's group, so its owner can change it.
  # This one command has no network, and ends before the others start.
  prepare:
    <<: *dsgs
    user: "0"
    cap_add: [FOWNER, FSETID]
    network_mode: none
    command: ["chmod", "a+rwx,g+s", "/results"]
    volumes:
      - ./results:/results:z

  worker:
    <<: *member
    depends_on:
      token:
        condition: service_completed_successfully
    volumes:
      - secret:/secret:ro
    deploy:
      replicas: ${DSGS_WORKERS:-4}
    healthcheck:
      test: ["CMD", "dsgs-worker", "--check-health"]
      interval: 3s
      timeout: 10s
      retries: 10

  cluster:
    <<: *member
    environment:
      DSGS_TOKEN_FILE: /secret/token
      DSGS_WORKERS: ${DSGS_WORKERS:-}
    # Compose v1 keeps as many workers as it finds running, whatever number is asked for.
    entrypoint:
      - sh
      - -c
      - |
        umask 002
        running=$$(getent ahostsv4 worker | grep -c STREAM)
        if [ "$$running" != "$${DSGS_WORKERS:-$$running}" ]; then
          echo "error: DSGS_WORKERS is $$DSGS_WORKERS, but $$running workers run; stop them with docker-compose down" >&2
          exit 2
        elif [ -z "$$DSGS_WORKERS" ] && [ "$$running" -lt 4 ]; then
          echo "warning: $$running workers run, and not the usual 4; stop them with docker-compose down" >&2
        fi
        exec "$$@"
      - sh
    command: dsgs-orchestrate experiment architecture --hosts worker --out /results --overwrite
    volumes:
      - secret:/secret:ro
      - ./results:/results:z
    depends_on:
      prepare:
        condition: service_completed_successfully
      worker:
        condition: service_healthy

volumes:
  secret:

networks:
  default:
    internal: true
