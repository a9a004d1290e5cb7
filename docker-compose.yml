# printf 'GENOCALL_API_KEY=%s\nREDIS_PASSWORD=%s\n' "$(openssl rand -hex 32)" "$(openssl rand -hex 32)" > .env
# docker compose up --build --scale worker=4

x-genocall: &genocall
  build: .
  restart: unless-stopped
  stop_grace_period: 35s # longer than --drain-seconds
  shm_size: 2gb # queries keep their scratch files there
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["data:/data"]
  depends_on:
    valkey:
      condition: service_healthy

services:
  api:
    <<: *genocall
    command: [serve, --workers, "0", --demo]
    environment:
      GENOCALL_API_KEY: ${GENOCALL_API_KEY:?Set it in .env, as the first line of this file shows}
      GENOCALL_REDIS_URL: &redis redis://:${REDIS_PASSWORD:?Set it in .env, as the first line of this file shows}@valkey:6379
    ports: ["${GENOCALL_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [outside, inside]

  worker:
    <<: *genocall
    command: [worker]
    environment:
      GENOCALL_REDIS_URL: *redis
    healthcheck:
      disable: true # the image's check is for the API
    deploy:
      replicas: 2
    networks: [inside]

  valkey:
    image: valkey/valkey:9-alpine
    restart: unless-stopped
    command: [valkey-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      test: [CMD-SHELL, "valkey-cli ping | grep -q PONG"]
      interval: 2s
      retries: 30
    volumes: ["queue:/data"]
    networks: [inside]

networks:
  outside:
  inside:
    internal: true # workers read users' files, and have no way out

volumes:
  data:
  queue:
