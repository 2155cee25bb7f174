# A coordinator and its workers on one machine. See docs/deployment.md.

x-tailnest: &tailnest
  image: ${TAILNEST_IMAGE:-tailnest:0.1.0}
  # The user who made the credentials and the state folder.
  user: ${TAILNEST_USER:?set TAILNEST_USER to uid:gid}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp] # an external model's socket goes there
  cap_drop: [ALL]
  environment:
    TAILNEST_CREDENTIALS: /credentials
    TAILNEST_COORDINATOR: https://coordinator:7411
    TAILNEST_MODEL: # passed on if it is set, as NAME=COMMAND

services:
  coordinator:
    <<: *tailnest
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    command: [serve, --listen, "0.0.0.0:7411", --state, /state]
    ports: ["127.0.0.1:${TAILNEST_PORT:-7411}:7411"]
    volumes: ["./credentials:/credentials:ro", "./state:/state"]
    healthcheck:
      test: [CMD, tailnest, status]
      interval: 10s

  worker:
    <<: *tailnest
    command: [worker]
    init: true # reaps what a model leaves behind
    volumes: ["./credentials:/credentials:ro", "./models:/models:ro"]
    depends_on: [coordinator]
    stop_grace_period: 30s
