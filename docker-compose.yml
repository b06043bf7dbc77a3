# The API, one worker and Postgres. The first `docker compose up` prints an admin key.
name: p300

x-p300: &p300
  build:
    context: .
    args:
      - TORCH_INDEX_URL # Only if it is set, for a mirror.
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  environment:
    P300_DATABASE_URL: postgresql://p300@/p300?host=/var/run/postgresql
    P300_LOCAL_JOBS: "false"
  volumes:
    - data:/data
    - socket:/var/run/postgresql
  depends_on:
    postgres:
      condition: service_healthy

services:
  api:
    <<: *p300
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *p300
    command: [worker]
    healthcheck:
      disable: true

  postgres:
    image: postgres:17
    restart: unless-stopped
    # With no network, only those who share its socket reach it, so no secret has to be kept.
    network_mode: none
    environment:
      POSTGRES_USER: p300
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres:/var/lib/postgresql/data
      - socket:/var/run/postgresql
    healthcheck:
      # Over its own loopback, because the server that sets up a new database has only the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, p300]
      interval: 5s
      retries: 12

volumes:
  data:
  postgres:
  socket:
