# Alerts about a farm while its agent cannot be scraped. A failed scrape marks every series stale.
rule_files: [rules.yml]
evaluation_interval: 1m
group_eval_order: [curvewatch-console, curvewatch-thresholds, curvewatch-turbines, curvewatch-form, curvewatch-agent]

tests:
  - name: A stop outlasts two hours' outage and the agent's loading, and ends when the turbine runs
    interval: 1m
    input_series:
      - series: 'up{job="curvewatch",instance="a"}'
        values: 1x4 0x119 1x9
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north",instance="a"}'
        values: 1x4 stale _x119 0 0 7500x7
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="stopped",instance="a"}'
        values: 1x4 stale _x121 1x2 stale
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="stopped",instance="a"}'
        values: 11160000000x4 stale _x121 11160000000x7
    alert_rule_test:
      - &stopped
        alertname: CurvewatchTurbineStopped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: stopped, instance: a, severity: critical, subject: turbine, cause: stopped}
            exp_annotations:
              summary: A turbine has stood still for two hours of good wind.
              description: 'T07 at north is stopped. This cause has cost it 3.1 MWh in all.'
              runbook: docs/runbook.md#curvewatchturbinestopped
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07
      - {<<: *stopped, eval_time: 124m}
      - {<<: *stopped, eval_time: 126m}
      - {<<: *stopped, eval_time: 127m}
      - {<<: *stopped, eval_time: 129m}
      - {alertname: CurvewatchTurbineStopped, eval_time: 130m, exp_alerts: []}

  - name: A stop that ended in the outage resolves at the first scrape, though another shard is down
    interval: 1m
    input_series:
      - series: 'up{job="curvewatch",instance="a"}'
        values: 1x4 0x9 1x4
      - series: 'up{job="curvewatch",instance="b"}'
        values: 0x19
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north",instance="a"}'
        values: 1x4 stale _x9 900x4
      - &alert
        series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="stopped",instance="a"}'
        values: 1x4 stale
      - &loss
        series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="stopped",instance="a"}'
        values: 11160000000x4 stale
    alert_rule_test:
      - {<<: *stopped, eval_time: 14m}
      - {alertname: CurvewatchTurbineStopped, eval_time: 15m, exp_alerts: []}

  - name: A stop outlasts the loss of the target, and ends once the agent is back without that farm
    interval: 1m
    input_series:
      - series: 'up{job="curvewatch",instance="a"}'
        values: 1x4 stale _x9 1x4
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north",instance="a"}'
        values: 1x4 stale
      - *alert
      - *loss
    alert_rule_test:
      - {<<: *stopped, eval_time: 14m}
      - {alertname: CurvewatchTurbineStopped, eval_time: 15m, exp_alerts: []}

  - name: So does every other alert that shares a turbine's notification or holds it back
    interval: 1m
    input_series:
      - series: 'up{job="curvewatch",instance="a"}'
        values: 1x39 0x30
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north"}'
        values: 1x39 stale
      - series: 'curvewatch_turbine_alert_level_watts{farm="north",turbine="T07",kind="curtailed"}'
        values: 1640000x39 stale
      - series: 'curvewatch_form_unreviewed_level_watts{farm="north",component="cap-1640kw"}'
        values: 1640000x39 stale
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="silent"}'
        values: 1x39 stale
      - series: 'curvewatch_turbine_last_record_timestamp_seconds{farm="north",turbine="T07"}'
        values: 0x39 stale
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing",farm="north"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="CurvewatchTurbineCurtailed"}', value: 1}
          - {labels: '{alertname="CurvewatchTurbineSilent"}', value: 1}
          - {labels: '{alertname="CurvewatchFormComponentUnreviewed"}', value: 1}
          - {labels: '{alertname="CurvewatchAgentFeedSilent"}', value: 1}
