# Tollbell on PostgreSQL. Put the variables below in a file named .env beside
# this one, then: docker compose up --build
name: tollbell

services:
  tollbell:
    build: ..
    image: tollbell
    pull_policy: build
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    ports:
      - "127.0.0.1:8420:8420" # put a proxy with TLS in front
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8420}
      CHAIN: ${CHAIN:-base}
      RPC_URL: ${RPC_URL:?set it in .env}
      SHOP_ADDRESS: ${SHOP_ADDRESS:?set it in .env}
      SHOP_API_KEY: ${SHOP_API_KEY:?set it in .env}
    volumes:
      - ./compose.toml:/data/tollbell.toml:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 45s

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tollbell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # By TCP, because the server that sets up a new volume answers on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tollbell]
      interval: 2s
      retries: 30

volumes:
  postgres:
