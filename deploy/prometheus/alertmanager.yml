route:
  receiver: engineers
  # One cause on many turbines is one notification. A new cap and its review share a cause.
  group_by: [farm, cause]
  # Turbines report ten minutes apart at worst, so wait for the rest of the farm.
  group_wait: 10m
  group_interval: 30m
  repeat_interval: 24h
  routes:
    - matchers: [subject = agent]
      group_wait: 1m

inhibit_rules:
  # With the feed down, every turbine is silent and what is known of it is stale.
  - source_matchers: [alertname = CurvewatchAgentFeedSilent]
    target_matchers: [subject = turbine]
    equal: [farm]
  - source_matchers: ['alertname =~ "CurvewatchAgent(Down|Disconnected|StorageFailing)"']
    target_matchers: ['alertname =~ "CurvewatchTurbine.*|CurvewatchAgentFeedSilent"']
    equal: [instance]

receivers:
  # Replace this with your own email, chat or pager receiver.
  - name: engineers
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
