# The standard template of Kepware's IoT Gateway, with tags such as North.T07.Power
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: iotgateway/north
    payload:
      format: kepware
      # tag: "North.{turbine}.Scada.{signal}"   # If the turbine is not just before the signal.
      # sampling: on_change                     # If the gateway sends only on data changes.
