# A fleet on PostgreSQL and Dask. See docs/deployment.md.
name: wheeltap

x-wheeltap: &wheeltap
  image: wheeltap
  # The service wheeltap builds it for all.
  pull_policy: never
  restart: unless-stopped
  init: true

x-client: &client
  <<: *wheeltap
  environment: &servers
    PREFECT_API_URL: http://prefect:4200/api
    MLFLOW_TRACKING_URI: http://mlflow:5000
    WHEELTAP_DATABASE_URL: postgresql://wheeltap@postgres/wheeltap
    # In a URL, an @ or a % would have to be escaped.
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose one}
  # The secrets that wheeltap.toml names.
  env_file:
    - path: ${WHEELTAP_SITE}/wheeltap.env
      required: false
  volumes:
    # wheeltap.toml, the exports and the workspace, at the same path in every container.
    - ${WHEELTAP_SITE:?name the folder that holds wheeltap.toml}:/srv/wheeltap
  depends_on:
    prefect: { condition: service_healthy }
    mlflow: { condition: service_healthy }
    scheduler: { condition: service_started }

x-after-postgres: &after-postgres
  postgres: { condition: service_healthy }

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: wheeltap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one}
    configs:
      - source: databases
        target: /docker-entrypoint-initdb.d/databases.sql
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wheeltap]
      interval: 5s
      retries: 30

  prefect:
    <<: *wheeltap
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://wheeltap@postgres/prefect
      PGPASSWORD: ${POSTGRES_PASSWORD}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/wheeltap/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on: *after-postgres
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 5s
      retries: 60

  mlflow:
    <<: *wheeltap
    command: [mlflow, server, --host, 0.0.0.0, --workers, "1", --artifacts-destination, /srv/wheeltap/artifacts]
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://wheeltap@postgres/mlflow
      PGPASSWORD: ${POSTGRES_PASSWORD}
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,127.0.0.1:5000,localhost:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    volumes:
      - ${WHEELTAP_SITE}:/srv/wheeltap
    ports: ["127.0.0.1:5000:5000"]
    depends_on: *after-postgres
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:5000/health').raise_for_status()"]
      interval: 5s
      retries: 60

  # Dask runs whatever it is sent, so its port is never published.
  scheduler:
    <<: *wheeltap
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *client
    # With a limit, a worker that nears it pauses, and may never go on.
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    deploy:
      replicas: 2

  wheeltap:
    <<: *client
    build:
      context: ..
      dockerfile: infra/Dockerfile
    environment:
      <<: *servers
      # For the console's links, which a browser on the host follows.
      PREFECT_UI_URL: http://127.0.0.1:4200
      WHEELTAP_MLFLOW_UI_URL: http://127.0.0.1:5000
      WHEELTAP_CONSOLE_TOKEN: ${WHEELTAP_CONSOLE_TOKEN:?choose one}
    ports: ["127.0.0.1:8400:8400"]

configs:
  databases:
    content: |
      CREATE DATABASE prefect;
      CREATE DATABASE mlflow;

volumes:
  postgres:
