# The API, one worker and Postgres. The first start needs a key: see docs/operations.md.
name: p300

x-p300: &p300
  build:
    context: .
    args:
      TORCH_INDEX_URL: ${TORCH_INDEX_URL:-}
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  environment:
    P300_DATABASE_URL: postgresql://p300@postgres/p300
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    P300_LOCAL_JOBS: "false"
  volumes:
    - data:/data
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
    environment:
      POSTGRES_USER: p300
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new database listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, p300]
      interval: 5s
      retries: 12

volumes:
  data:
  postgres:
