# One topic per tag: north/T07/power carries 1203.5, or {"value": 1203.5, "ts": 1772359200000}
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: north/{turbine}/{signal}
    payload:
      format: tags
      # fields: {power: P1}     # The {signal} of a tag that is not recognised.
      # sampling: on_change     # If values are sent only when they change.
