# A whole lab: Mosquitto, InfluxDB, Grafana and a container for each permlab service. See docs/deployment.md.
#
#   permlab init                           writes lab.toml, .env and secrets/ here
#   docker compose up --detach --build
#
# --profile simulate adds lab.toml's simulated rigs (`permlab init --simulate` writes some).
# --profile gateway adds a gateway for the instruments that this machine reaches.

x-always: &always
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "5" }

x-permlab: &permlab
  <<: *always
  build: { context: ., dockerfile: deploy/Dockerfile }
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 30s
  working_dir: /etc/permlab # so that `docker compose exec recorder permlab backup …` finds lab.toml
  # The archive is SQLite in WAL mode: this volume must be on a local disk.
  volumes:
    - ./lab.toml:/etc/permlab/lab.toml:ro
    - data:/var/lib/permlab
  # Nothing waits for InfluxDB: the recorder archives without it, and catches it up.
  depends_on:
    mosquitto: { condition: service_healthy }

x-environment: &environment
  PERMLAB_LAB_DATA_DIR: /var/lib/permlab
  PERMLAB_BROKER_URL: mqtt://mosquitto:1883

x-operator: &operator
  PERMLAB_CONSOLE_URL: ${CONSOLE_URL:-http://console:8080}
  PERMLAB_OPERATOR_TOKEN: ${PERMLAB_OPERATOR_TOKEN:?run permlab init in this folder first}

x-healthcheck: &healthcheck
  interval: 30s
  timeout: 15s
  retries: 3
  start_period: 60s

services:
  mosquitto:
    <<: *always
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    cap_drop: [ALL]
    env_file: [secrets/monitor.env] # for the health check
    ports:
      - ${MQTT_LISTEN:-127.0.0.1:1883}:1883
      - ${MQTT_TLS_LISTEN:-127.0.0.1:8883}:8883
    volumes:
      - ./deploy/mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./secrets/mosquitto:/mosquitto/secrets:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      <<: *healthcheck
      interval: 10s
      test:
        - CMD-SHELL
        - mosquitto_sub -h 127.0.0.1 -p 1883 -u "$$PERMLAB_BROKER_USERNAME" -P "$$PERMLAB_BROKER_PASSWORD"
          -t '$$SYS/broker/version' -C 1 -W 5

  influxdb:
    <<: *always
    image: influxdb:2.9.1
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: permlab
      DOCKER_INFLUXDB_INIT_BUCKET: permlab
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run permlab init in this folder first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_ADMIN_TOKEN:?run permlab init in this folder first}
      INFLUXD_REPORTING_DISABLED: "true"
    ports:
      - ${INFLUXDB_LISTEN:-127.0.0.1:8086}:8086
    volumes:
      - ./deploy/influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - grafana-token:/run/grafana-token
    # The image cannot set up an empty data volume while it finds the CLI's login from an earlier one.
    tmpfs: [/etc/influxdb2]
    healthcheck:
      <<: *healthcheck
      interval: 10s
      # The first start sets up on another port, so this passes only once Grafana's token is written.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]

  grafana:
    <<: *always
    # Its root stays writable: the InfluxDB data source is a plugin that fails on a read-only one.
    image: grafana/grafana:13.2.3
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run permlab init in this folder first}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run permlab init in this folder first}
      # A wall screen that logs in is sooner or later logged out.
      GF_AUTH_ANONYMOUS_ENABLED: ${GRAFANA_ANONYMOUS:-true}
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wall.json
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
    ports:
      - ${GRAFANA_LISTEN:-127.0.0.1:3000}:3000
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - grafana-token:/run/grafana-token:ro
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      <<: *healthcheck
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:3000/api/health"]

  recorder:
    <<: *permlab
    command: [run, recorder, --config, /etc/permlab/lab.toml]
    env_file: [secrets/recorder.env]
    environment:
      <<: *environment
      PERMLAB_INFLUXDB_URL: http://influxdb:8086
      PERMLAB_INFLUXDB_ORG: permlab
      PERMLAB_INFLUXDB_BUCKET: permlab
      PERMLAB_INFLUXDB_TOKEN: ${INFLUXDB_ADMIN_TOKEN:?run permlab init in this folder first}
    volumes:
      - ./lab.toml:/etc/permlab/lab.toml:ro
      - data:/var/lib/permlab
      - ./backups/archive:/backups # outside Docker's volumes, so that nothing which removes those removes these
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, recorder]

  reduction:
    <<: *permlab
    command: [run, reduction, --config, /etc/permlab/lab.toml]
    env_file: [secrets/reduction.env]
    environment: *environment
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, reduction]

  fitting:
    <<: *permlab
    command: [run, fitting, --config, /etc/permlab/lab.toml]
    env_file: [secrets/fitting.env]
    environment: *environment
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, fitting]

  control:
    <<: *permlab
    command: [run, control, --config, /etc/permlab/lab.toml]
    env_file: [secrets/control.env]
    environment: *environment
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, control]

  console:
    <<: *permlab
    command: [run, console, --config, /etc/permlab/lab.toml]
    env_file: [secrets/console.env]
    environment:
      <<: [*environment, *operator]
      PERMLAB_CONSOLE_LISTEN: 0.0.0.0:8080
      PERMLAB_CONSOLE_WEBHOOK: ${PERMLAB_CONSOLE_WEBHOOK:-}
    ports:
      - ${CONSOLE_LISTEN:-127.0.0.1:8080}:8080
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, console]

  gateway:
    <<: *permlab
    profiles: [gateway]
    command: [run, gateway, --config, /etc/permlab/lab.toml]
    env_file: [secrets/gateway.env]
    environment: *environment
    # A gateway journals its readings whether or not the broker is up, and has no business with the archive.
    depends_on: {}
    volumes:
      - ./lab.toml:/etc/permlab/lab.toml:ro
      - gateway:/var/lib/permlab
    group_add: [dialout] # for serial ports, which go under `devices:` in docker-compose.override.yml
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, gateway]

  simulator:
    <<: *permlab
    profiles: [simulate]
    command: [run, simulator, --config, /etc/permlab/lab.toml]
    env_file: [secrets/simulator.env]
    environment:
      <<: [*environment, *operator]
    depends_on:
      console: { condition: service_healthy }
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -m, permlab_cli.container_health, simulator]

volumes:
  data:
  gateway:
  mosquitto:
  influxdb:
  grafana:
  grafana-token:
