# The twin as containers. See docs/guides/deploy.md.
#   orbitwin credentials deploy/secrets
#   ORBITWIN_UID=$(id -u) docker compose build
#   docker compose up --detach --wait
#   docker compose run operator orbitwin run alos2 --remote
name: orbitwin

x-container: &container
  image: orbitwin:local
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-client: &client
  <<: *container
  depends_on:
    nats:
      condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 60s

# A container is given the key of one NATS user, and no other.
x-plant: &plant
  <<: *client
  secrets: [plant.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/plant.toml

x-onboard: &onboard
  <<: *client
  secrets: [onboard.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/onboard.toml

x-ground: &ground
  <<: *client
  secrets: [ground.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/ground.toml

x-scoring: &scoring
  <<: *client
  secrets: [scoring.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/scoring.toml

x-operator: &operator
  <<: *client
  secrets: [operator.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/operator.toml

x-worker: &worker
  <<: *client
  secrets: [worker.toml]
  environment:
    ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/worker.toml

services:
  nats:
    <<: *container
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        ORBITWIN_UID: ${ORBITWIN_UID:-1000}
    working_dir: /run
    command: [nats-server, --config, single.conf, --store_dir, /data, --addr, 0.0.0.0, --port, "4222", --http_port, "8222"]
    configs:
      - source: single.conf
        target: /run/single.conf
    secrets: [users.conf, server.pem, server.key]
    volumes: ["bus:/data"]
    ports: ["127.0.0.1:4222:4222"]
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8222/healthz', timeout=5)"]

  plant-sim:
    <<: *plant
    command: [orbitwin, service, plant-sim, --side, plant]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, plant-sim, --side, plant]

  replay:
    <<: *plant
    command: [orbitwin, service, replay, --side, plant]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, replay, --side, plant]

  replay-ground:
    <<: *ground
    command: [orbitwin, service, replay, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, replay, --side, ground]

  gps-nav:
    <<: *onboard
    command: [orbitwin, service, gps-nav, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, gps-nav, --side, onboard]

  tube-controller-onboard:
    <<: *onboard
    command: [orbitwin, service, tube-controller, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, tube-controller, --side, onboard]

  orbit-model-onboard:
    <<: *onboard
    command: [orbitwin, service, orbit-model, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, orbit-model, --side, onboard]

  geo-interpolator-onboard:
    <<: *onboard
    command: [orbitwin, service, geo-interpolator, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, geo-interpolator, --side, onboard]

  station-keeper-onboard:
    <<: *onboard
    command: [orbitwin, service, station-keeper, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, station-keeper, --side, onboard]

  attitude-reference:
    <<: *onboard
    command: [orbitwin, service, attitude-reference, --side, onboard]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, attitude-reference, --side, onboard]

  tube-controller-ground:
    <<: *ground
    command: [orbitwin, service, tube-controller, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, tube-controller, --side, ground]

  orbit-model-ground:
    <<: *ground
    command: [orbitwin, service, orbit-model, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, orbit-model, --side, ground]

  geo-interpolator-ground:
    <<: *ground
    command: [orbitwin, service, geo-interpolator, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, geo-interpolator, --side, ground]

  station-keeper-ground:
    <<: *ground
    command: [orbitwin, service, station-keeper, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, station-keeper, --side, ground]

  slot-manager:
    <<: *ground
    command: [orbitwin, service, slot-manager, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, slot-manager, --side, ground]

  ekf-od:
    <<: *ground
    command: [orbitwin, service, ekf-od, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, ekf-od, --side, ground]

  console-ground:
    <<: *ground
    command: [orbitwin, service, console, --side, ground]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, console, --side, ground]

  scoring:
    <<: *scoring
    command: [orbitwin, service, scoring, --side, scoring]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, scoring, --side, scoring]

  console:
    <<: *operator
    secrets: [operator.toml, console.token]
    command: [orbitwin, console, --host, 0.0.0.0, --port, "8080", --token-file, /run/secrets/console.token]
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health', timeout=5)"]

  metrics:
    <<: *client
    secrets: [observer.toml]
    environment:
      ORBITWIN_NATS_URL: tls://nats:4222?credentials=/run/secrets/observer.toml
    command: [orbitwin, metrics, --host, 0.0.0.0, --port, "9464"]
    ports: ["127.0.0.1:9464:9464"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/health', timeout=5)"]

  # ORBITWIN_SCENARIO=mine.toml docker compose --profile live up --detach
  # The first start makes the run in the volume `results`, and every restart resumes it.
  live:
    <<: *operator
    profiles: [live]
    configs:
      - source: live.toml
        target: /run/live.toml
    command: [orbitwin, run, /run/live.toml, --live, --remote, --run-id, live, --resume, /data/live]
    volumes: ["results:/data"]
    stop_grace_period: 2m
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --run, live]

  # More of them: docker compose up --detach --scale worker=8
  worker:
    <<: *worker
    command: [orbitwin, worker]
    healthcheck:
      <<: *health
      test: [CMD, orbitwin, status, --check, worker]

  # Not started by `up`. It runs one command, and keeps its results in the volume `results`.
  operator:
    <<: *operator
    profiles: [tools]
    restart: "no"
    command: [orbitwin, status]
    volumes: ["results:/data"]

volumes:
  bus:
  results:

configs:
  single.conf:
    file: deploy/single.conf
  live.toml:
    file: ${ORBITWIN_SCENARIO:-examples/sentinel3.toml}

secrets:
  users.conf:
    file: deploy/secrets/users.conf
  server.pem:
    file: deploy/secrets/server.pem
  server.key:
    file: deploy/secrets/server.key
  console.token:
    file: deploy/secrets/console.token
  plant.toml:
    file: deploy/secrets/plant.toml
  onboard.toml:
    file: deploy/secrets/onboard.toml
  ground.toml:
    file: deploy/secrets/ground.toml
  scoring.toml:
    file: deploy/secrets/scoring.toml
  operator.toml:
    file: deploy/secrets/operator.toml
  observer.toml:
    file: deploy/secrets/observer.toml
  worker.toml:
    file: deploy/secrets/worker.toml
