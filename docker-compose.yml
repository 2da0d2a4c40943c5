# docs/operations.md has the steps. POSTGRES_PASSWORD must be set.
x-headwater: &headwater
  build: .
  init: true
  restart: unless-stopped

x-runner: &runner
  <<: *headwater
  environment:
    HEADWATER_DATABASE_URL: postgresql://headwater@database/headwater
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    HEADWATER_DASK_SCHEDULER: ${HEADWATER_DASK_SCHEDULER:-}
  depends_on:
    database:
      condition: service_healthy

services:
  api:
    <<: *runner
    ports:
      - "8000:8000"

  worker:
    <<: *runner
    command: headwater worker
    healthcheck:
      disable: true

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: headwater
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready -h 127.0.0.1 -U headwater
      interval: 5s

  dask-scheduler:
    <<: *headwater
    profiles: [dask]
    command: dask scheduler --no-dashboard
    healthcheck:
      disable: true

  dask-worker:
    <<: *headwater
    profiles: [dask]
    command: dask worker tcp://dask-scheduler:8786 --nthreads 1 --nworkers ${DASK_WORKERS:-2} --no-dashboard
    healthcheck:
      disable: true

volumes:
  database:
