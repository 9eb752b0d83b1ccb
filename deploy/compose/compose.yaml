# MQTT_PASSWORD=... GRAFANA_PASSWORD=... docker compose -p curvewatch up -d
services:
  mosquitto:
    image: eclipse-mosquitto:2.0.20
    restart: unless-stopped
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/data/passwords
        mosquitto_passwd -b -c /mosquitto/data/passwords curvewatch "$$MQTT_PASSWORD"
        chown mosquitto /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set MQTT_PASSWORD}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ../mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  curvewatch:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    depends_on: [mosquitto]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set MQTT_PASSWORD}
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./curvewatch.yaml:/etc/curvewatch/curvewatch.yaml:ro
      - curvewatch:/var/lib/curvewatch

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:11.5.2
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  curvewatch:
  prometheus:
  alertmanager:
  grafana:
