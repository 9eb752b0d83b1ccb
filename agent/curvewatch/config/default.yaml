# The config of a curvewatch agent. Commented keys show their defaults, or an example.
# Relative paths start at this file. ${NAME} and ${NAME:-default} read the environment.

mqtt:
  url: mqtt://127.0.0.1:1883    # or mqtts://, ws://, wss://
  client_id: curvewatch         # The broker keeps messages under this id while the agent is away.
  # version: "3.1.1"            # or "5"
  # username: curvewatch
  # password_file: mqtt-password
  # tls:
  #   ca_file: ca.pem           # For a private CA. Certificates are always verified by default.
  #   cert_file: client.pem
  #   key_file: client.key

http:
  listen: 127.0.0.1:9464        # /metrics, /healthz, /readyz and the console
  # token_file: http-token      # Lets the console and the API write. Without it they only read.
  # allowed_hosts: [wind.example]   # The names of a proxy in front.

state_dir: state
# retention_days: 1096          # Older records become histograms.

farms:
  - name: north                 # One population of like turbines, with one form.
    topic: wind/north/{turbine}
    # form: north.json          # From `curvewatch fit`. Without it, the first form is learnt from the feed.
    # payload:
    #   format: json            # or tags, kepware, opcua, telegraf, influx, sparkplug
    #   fields: {power: data.kw}   # Only for names that are not recognised.
    #   units: {power: MW}
    #   sampling: samples       # For values that come every few seconds.
    # service_status: [SERVICE]    # Status codes that raise no alert.
    # maintenance:              # No alerts, and never trained on.
    #   - {turbine: T07, start: 2026-03-01, end: 2026-03-04}
    # exclude:                  # Never trained on.
    #   - {start: 2026-01-10, end: 2026-01-12}

# refit:
#   every_days: 30
#   max_components: 10

# publish:
#   events: curvewatch/{farm}/{turbine}/event

# log:
#   format: text                # or json
