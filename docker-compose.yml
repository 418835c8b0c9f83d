# GROX_API_KEY=$(openssl rand -hex 24) docker compose up --build --scale worker=2
name: grox

x-grox: &grox
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  volumes:
    - models:/home/grox/.cache

x-stores: &stores
  GROX_KAFKA_BROKERS: kafka:19092
  GROX_REDIS_URL: redis://redis:6379

x-often: &often
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 30s

services:
  kafka:
    image: apache/kafka:4.0.0
    restart: unless-stopped
    ports:
      - 127.0.0.1:9092:9092
    environment:
      CLUSTER_ID: Z3JveC1jb21wb3NlLTAwMQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_NUM_PARTITIONS: 12
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      <<: *often
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "127.0.0.1:9092"]

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --hash-max-listpack-value, "2048"]
    ports:
      - 127.0.0.1:6379:6379
    volumes:
      - redis:/data
    healthcheck:
      <<: *often
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  worker:
    <<: *grox
    command: [worker]
    environment:
      <<: *stores
      # Reachable on the compose network only. No port is published, so any number can run.
      GROX_METRICS_HOST: 0.0.0.0
      GROX_METRICS_PORT: 9464
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]

  server:
    <<: *grox
    command: [serve]
    environment:
      <<: *stores
      GROX_HOST: 0.0.0.0
      GROX_API_KEY: ${GROX_API_KEY:?set GROX_API_KEY to a secret of your own}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      redis: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]

volumes:
  kafka:
  redis:
  models:
