# See docs/deployment.md. Every command needs: --env-file secrets/passwords.env
name: permway

x-permway: &permway
  image: permway:0.2.0
  pull_policy: never  # the service `api` builds it, and no registry's image is ours
  read_only: true
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 40s

x-addresses: &addresses
  PERMWAY_DATABASE_URL: postgresql://permway:${POSTGRES_PASSWORD:?run make-secrets}@postgres:5432/permway
  PERMWAY_BROKER_URL: redis://:${REDIS_PASSWORD:?run make-secrets}@redis:6379/0
  PERMWAY_DASK_SCHEDULER: tls://scheduler:8786
  PERMWAY_DRAIN_SECONDS: "20"

x-dask: &dask
  DASK_CONFIG: /etc/permway/dask.yaml

x-certificates: &certificates
  - {source: ca, target: /etc/permway/tls/ca.pem}
  - {source: certificate, target: /etc/permway/tls/dask.pem}
  - {source: key, target: /etc/permway/tls/dask.key}

services:
  api:
    <<: *permway
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [permway, serve, --host, 0.0.0.0, --port, "8000"]
    volumes: [/tmp]  # on disk, since uploads wait here
    environment:
      <<: *addresses
      PERMWAY_PUBLIC_URL: ${PERMWAY_PUBLIC_URL:-}
      PERMWAY_READ_SECONDS: ${PERMWAY_READ_SECONDS:-120}
      PERMWAY_CALLBACK_HOSTS: ${PERMWAY_CALLBACK_HOSTS:-}
      PERMWAY_CALLBACK_SECRET: ${PERMWAY_CALLBACK_SECRET:-}
    # Tokens travel in the clear, so only a proxy with TLS should reach this port.
    ports: ["127.0.0.1:8000:8000"]
    networks: [front, jobs]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/health')"]

  runner:
    <<: *permway
    command: [permway, worker, --jobs, "2", --host, 0.0.0.0, --port, "8001"]
    environment:
      <<: [*addresses, *dask]
      PERMWAY_KEEP_DAYS: ${PERMWAY_KEEP_DAYS:-0}
    secrets: *certificates
    tmpfs: [/tmp]
    networks: [jobs, pieces]
    depends_on:
      postgres: {condition: service_healthy}
    deploy: {replicas: 2}

  scheduler:
    <<: *permway
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --protocol, tls, --no-dashboard,
              --dashboard-address, "0.0.0.0:8787"]
    environment: *dask
    secrets: *certificates
    tmpfs: [/tmp]
    networks: [pieces]

  dask-worker:
    <<: *permway
    command: [dask, worker, "tls://scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0",
              --worker-port, "8788", --no-dashboard, --dashboard-address, "0.0.0.0:8789"]
    environment: *dask
    secrets: *certificates
    tmpfs: [/tmp]
    networks: [pieces]
    deploy:
      replicas: 2
      resources:
        limits: {memory: 2G}

  # It holds only job ids, which the runners send again, so it stores nothing.
  redis:
    image: redis:7.4
    command: [redis-server, --bind, 0.0.0.0, --port, "6379", --save, "", --requirepass,
              "${REDIS_PASSWORD:?run make-secrets}"]
    restart: unless-stopped
    read_only: true
    networks: [jobs]

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: permway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make-secrets}
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp, /var/run/postgresql]
    volumes: ["jobs:/var/lib/postgresql/data"]
    networks: [jobs]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, permway]
      interval: 3s

networks:
  front: {}
  jobs: {internal: true}
  pieces: {internal: true}

volumes:
  jobs: {}

secrets:
  ca: {file: secrets/ca.pem}
  certificate: {file: secrets/dask.pem}
  key: {file: secrets/dask.key}
