# OPC UA PubSub in JSON. The turbine is {turbine} in the topic, or the data set writer's name or id.
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: opcua/json/data/north/#
    payload:
      format: opcua
      # fields: {power: TotW}
      # sampling: on_change     # For delta frames of live values.
