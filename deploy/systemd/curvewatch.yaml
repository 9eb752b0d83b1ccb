mqtt:
  url: mqtt://127.0.0.1:1883
state_dir: /var/lib/curvewatch
farms:
  - name: north
    topic: wind/north/{turbine}
