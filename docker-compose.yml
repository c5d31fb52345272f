# Three stateless replicas on one PostgreSQL, behind a proxy on http://127.0.0.1:8000.
#
#   docker compose run --rm stoprule keys create    # once: the replicas need a key to start
#   docker compose up --detach

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: stoprule
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-stoprule} # its port is not published
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: on its first start the image runs a temporary server on the socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=stoprule"]
      interval: 2s
      retries: 30

  stoprule:
    build: .
    restart: unless-stopped
    stop_grace_period: 30s
    deploy:
      replicas: ${STOPRULE_REPLICAS:-3}
    environment:
      STOPRULE_DATABASE: postgresql://stoprule@postgres/stoprule
      PGPASSWORD: ${POSTGRES_PASSWORD:-stoprule}
    depends_on:
      postgres:
        condition: service_healthy

  proxy:
    image: caddy:2
    restart: unless-stopped
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - ./docker/Caddyfile:/etc/caddy/Caddyfile:ro
      - caddy:/data
    depends_on:
      - stoprule

volumes:
  postgres:
  caddy:
