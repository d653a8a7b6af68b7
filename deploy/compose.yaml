# Three nodes on 127.0.0.1:8701 to 8703, three NATS servers, and Prometheus on 127.0.0.1:9090.
#
#   GRANTLOG_ROOT_KEY=… GRANTLOG_METRICS_KEY=… docker compose -f deploy/compose.yaml up --build
name: grantlog

x-nats: &nats
  image: nats:2.15
  command: [-c, /etc/nats/nats.conf]
  configs: [{source: nats, target: /etc/nats/nats.conf}]
  restart: unless-stopped

x-nats-environment: &nats-environment
  NATS_LISTEN: '"0.0.0.0:4222"'
  NATS_CLUSTER_LISTEN: '"0.0.0.0:6222"'
  NATS_STORE: '"/data"'
  NATS_ROUTE_1: '"nats://nats-1:6222"'
  NATS_ROUTE_2: '"nats://nats-2:6222"'
  NATS_ROUTE_3: '"nats://nats-3:6222"'

x-node: &node
  build: {context: .., dockerfile: deploy/Dockerfile}
  environment:
    GRANTLOG_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    GRANTLOG_ROOT_KEY_FILE: /run/secrets/root_key
    GRANTLOG_METRICS_KEY_FILE: /run/secrets/metrics_key
  secrets: [root_key, metrics_key]
  stop_grace_period: 30s
  restart: unless-stopped

services:
  nats-1: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: n1}, volumes: ["nats-1:/data"]}
  nats-2: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: n2}, volumes: ["nats-2:/data"]}
  nats-3: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: n3}, volumes: ["nats-3:/data"]}
  grantlog-1: {<<: *node, ports: ["127.0.0.1:8701:8700"], volumes: ["grantlog-1:/data"]}
  grantlog-2: {<<: *node, ports: ["127.0.0.1:8702:8700"], volumes: ["grantlog-2:/data"]}
  grantlog-3: {<<: *node, ports: ["127.0.0.1:8703:8700"], volumes: ["grantlog-3:/data"]}
  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]
    secrets: [metrics_key]

configs:
  nats: {file: nats/nats.conf}

secrets:
  root_key: {environment: GRANTLOG_ROOT_KEY}
  metrics_key: {environment: GRANTLOG_METRICS_KEY}

volumes:
  nats-1:
  nats-2:
  nats-3:
  grantlog-1:
  grantlog-2:
  grantlog-3:
