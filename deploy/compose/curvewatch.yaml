mqtt:
  url: mqtt://mosquitto:1883
  username: curvewatch
  password: ${MQTT_PASSWORD}
http:
  listen: 0.0.0.0:9464  # Inside the container. Compose publishes it on loopback only.
state_dir: /var/lib/curvewatch
farms:
  - name: north
    topic: wind/north/{turbine}
