# A control centre on one computer. Run ./prepare.sh first; see docs/deployment.md.
#
# Every port is published on loopback only. To let stations in, put MQTT_ADDRESS=0.0.0.0 in a
# file named .env beside this one.
name: wayside

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    command: [sh, /start.sh]
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:8883:8883"]
    volumes:
      - ./start-mosquitto.sh:/start.sh:ro
      - ../mosquitto:/wayside:ro
    secrets: [mqtt_users, broker_pem, broker_key]

  hub:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/compose/Dockerfile
    hostname: hub
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./hub.toml:/etc/wayside/hub.toml:ro
      - hub:/var/lib/wayside
    secrets: [mqtt_hub_password, ca_pem, influxdb_token]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s
    depends_on: [mosquitto, influxdb]

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: wayside
      DOCKER_INFLUXDB_INIT_BUCKET: wayside
      DOCKER_INFLUXDB_INIT_RETENTION: 104w
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb_password
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influxdb_token
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    secrets: [influxdb_password, influxdb_token]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wayside.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/wayside.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/wayside.yaml:ro
      - ./grafana/wayside.json:/etc/grafana/dashboards/wayside.json:ro
      - grafana:/var/lib/grafana
    secrets: [grafana_password, influxdb_token]
    cap_drop: [ALL]
    depends_on: [influxdb]

volumes:
  hub:
  influxdb:
  influxdb-config:
  grafana:

secrets:
  ca_pem: { file: secrets/ca_pem }
  broker_pem: { file: secrets/broker_pem }
  broker_key: { file: secrets/broker_key }
  mqtt_users: { file: secrets/mqtt_users }
  mqtt_hub_password: { file: secrets/mqtt_hub_password }
  influxdb_password: { file: secrets/influxdb_password }
  influxdb_token: { file: secrets/influxdb_token }
  grafana_password: { file: secrets/grafana_password }
