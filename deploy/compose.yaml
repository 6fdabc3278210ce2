# Two nodes on one PostgreSQL database:
#   POSTGRES_PASSWORD=... docker compose -f deploy/compose.yaml up
# The node that starts first makes the signing key in the shared volume, and prints the admin token.
# The image has no shell; run a command as:
#   POSTGRES_PASSWORD=... docker compose -f deploy/compose.yaml exec node1 /auditkeep token list
x-node: &node
  build: ..
  restart: unless-stopped
  stop_grace_period: 90s
  environment:
    AUDITKEEP_DB: postgres://auditkeep@postgres/auditkeep
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  volumes:
    - key:/data
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: auditkeep
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username auditkeep
      interval: 2s
      retries: 30
  node1:
    <<: *node
    command: serve --last-checkpoint /data/node1.checkpoint
    ports: ["127.0.0.1:8081:8080"]
  node2:
    <<: *node
    command: serve --last-checkpoint /data/node2.checkpoint
    ports: ["127.0.0.1:8082:8080"]

volumes:
  database:
  key:
