# Everything on one machine, fed by a simulated exchange. docs/operations/compose.md has the commands.
# The brokers have one node and no login, so this is for trying breakdesk out. Every port is on loopback.
# tests/brokers/test_compose.py runs the breakdesk commands below without Docker. The images have never been run.

x-environment: &environment
  BREAKDESK_KAFKA: kafka:9094
  BREAKDESK_MQ: amqp://artemis:5672
  BREAKDESK_OUTBOUND: "on"
  # The simulated exchange is open at night and at weekends too. Never set this for the real one.
  BREAKDESK_ANY_HOUR: "on"
  BREAKDESK_METRICS_HOST: 0.0.0.0
  PGUSER: book
  PGPASSWORD: &postgres-password ${POSTGRES_PASSWORD:-only-for-trying}

x-command: &command
  build: {context: ., dockerfile: deploy/Dockerfile, target: breakdesk}
  environment: *environment
  volumes: [data:/data]

x-service: &service
  <<: *command
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    kafka: {condition: service_healthy}
    venue: {condition: service_healthy}  # it writes firms.csv and securities.csv

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

x-fetch: &fetch import sys, urllib.request; urllib.request.urlopen(sys.argv[1], timeout=5)

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports: [127.0.0.1:9092:9092]
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,INSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      <<: *health
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9094"]

  artemis:
    image: apache/activemq-artemis:2.42.0
    restart: unless-stopped
    ports: [127.0.0.1:5672:5672]
    volumes: [artemis:/var/lib/artemis-instance]
    environment:
      ANONYMOUS_LOGIN: "true"
      # By default Artemis sets a message aside once ten bridges have died holding it.
      JAVA_ARGS_APPEND: "-Dbrokerconfig.addressSettings.#.maxDeliveryAttempts=-1"
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/5672"]

  # Only the other containers can reach it.
  postgres:
    image: postgres:15.14
    restart: unless-stopped
    volumes: [postgres:/var/lib/postgresql/data]
    environment:
      POSTGRES_DB: book
      POSTGRES_USER: book
      POSTGRES_PASSWORD: *postgres-password
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1]

  venue:
    <<: *service
    command: venue live --journal venue.db --reference . --evening evening
    depends_on:
      artemis: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:9464/ready"]

  bridge:
    <<: *service
    command: bridge --firms firms.csv
    ports: [127.0.0.1:9461:9461]
    healthcheck: &bridge-health
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:9461/ready"]

  processor:
    <<: *service
    command: processor --firms firms.csv --state-dir processor-state
    ports: [127.0.0.1:9462:9462]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:9462/ready"]

  sink:
    <<: *service
    command: sink --out out --db postgresql://postgres:5432/book --firms firms.csv --securities securities.csv
    ports: [127.0.0.1:9463:9463]
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}
      venue: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:9463/ready"]

  # Inside its container it listens beyond loopback, so it starts only once `add-user` has been run.
  desk:
    <<: *service
    command: >-
      desk --db postgresql://postgres:5432/book --host 0.0.0.0 --port 8080
      --evening evening --firms firms.csv --securities securities.csv
    ports: [127.0.0.1:8080:8080]
    depends_on:
      sink: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:9466/ready"]

  # docker compose run --rm --build add-user NAME
  add-user:
    <<: *command
    profiles: [tools]
    entrypoint: breakdesk users add --db postgresql://postgres:5432/book --role approver
    depends_on:
      postgres: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: [127.0.0.1:9090:9090]
    volumes: [./deploy/prometheus:/etc/prometheus:ro, prometheus:/prometheus]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O-, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: [127.0.0.1:9093:9093]
    volumes: [./deploy/alertmanager:/etc/alertmanager:ro]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O-, "http://127.0.0.1:9093/-/ready"]

  # Anyone on this machine can look, and nobody can log in.
  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: [127.0.0.1:3000:3000]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/desk.json
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O-, "http://127.0.0.1:3000/api/health"]

  # A real queue manager, and a second bridge that reads its DEV.QUEUE.1. Having read IBM's developer licence:
  #   IBM_MQ_LICENSE=accept IBM_MQ_PASSWORD=... docker compose --profile ibmmq up --build
  ibmmq:
    profiles: [ibmmq]
    image: icr.io/ibm-messaging/mq:9.4.3.0-r1
    ports: [127.0.0.1:1414:1414]
    volumes: [ibmmq:/mnt/mqm]
    environment:
      LICENSE: ${IBM_MQ_LICENSE:-view}
      MQ_QMGR_NAME: QM1
      MQ_APP_PASSWORD: ${IBM_MQ_PASSWORD:-}
    healthcheck:
      <<: *health
      test: [CMD, chkmqready]

  bridge-ibmmq:
    <<: *service
    profiles: [ibmmq]
    build: {context: ., dockerfile: deploy/Dockerfile, target: with-ibm-client}
    command: bridge --firms firms.csv
    environment:
      <<: *environment
      BREAKDESK_MQ: ibmmq://ibmmq:1414/QM1/DEV.APP.SVRCONN
      BREAKDESK_MQ_USER: app
      BREAKDESK_MQ_PASSWORD: ${IBM_MQ_PASSWORD:-}
      BREAKDESK_INBOUND_QUEUES: DEV.QUEUE.1
      BREAKDESK_OUTBOUND_QUEUE: DEV.QUEUE.2
      BREAKDESK_OUTBOUND: "off"  # the first bridge sends the desk's actions, to the venue that answers them
    healthcheck: *bridge-health

volumes:
  artemis:
  data:
  ibmmq:
  kafka:
  postgres:
  prometheus:
