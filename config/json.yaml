# One JSON object per record, or an array: {"time": "2026-03-01T10:00:00Z", "wind_speed": 8.4, "power": 1203.5}
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: wind/north/{turbine}
    payload:
      format: json
      # records: result.rows                        # Where the records are, if not at the top.
      # fields: {time: at, power: data.output}      # Dotted paths, for names that are not recognised.
      # units: {power: MW, wind_speed: km/h}
