rule_files: [rules.yml]
evaluation_interval: 1m
group_eval_order: [curvewatch-console, curvewatch-thresholds, curvewatch-turbines, curvewatch-form, curvewatch-agent]

tests:
  - name: An unreviewed cap fires after a minute and names its level
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert_level_watts{farm="north",turbine="T07",kind="curtailed"}'
        values: _x5 1640000x5
    alert_rule_test:
      - {alertname: CurvewatchTurbineCurtailed, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineCurtailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: curtailed, severity: warning, subject: turbine, cause: new-behaviour}
            exp_annotations:
              summary: A turbine is curtailed at a level that nobody has approved.
              description: 'T07 at north is held at 1640 kW.'
              runbook: docs/runbook.md#curvewatchturbinecurtailed
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: Names are percent-encoded in the link to the console
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert_level_watts{farm="Süd & Co",turbine="A/1 +50%#?",kind="curtailed"}'
        values: 1640000x5
    alert_rule_test:
      - alertname: CurvewatchTurbineCurtailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {farm: Süd & Co, turbine: "A/1 +50%#?", kind: curtailed, severity: warning, subject: turbine, cause: new-behaviour}
            exp_annotations:
              summary: A turbine is curtailed at a level that nobody has approved.
              description: 'A/1 +50%#? at Süd & Co is held at 1640 kW.'
              runbook: docs/runbook.md#curvewatchturbinecurtailed
              console: http://127.0.0.1:9464/#/farms/S%C3%BCd%20%26%20Co/turbines/A%2F1%20%2B50%25%23%3F

  - name: An alerting novel event fires after a minute and gives the loss
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="novel"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="novel"}'
        values: 11160000000x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineNovel, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineNovel
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: novel, severity: warning, subject: turbine, cause: new-behaviour}
            exp_annotations:
              summary: A turbine has run for hours as its farm never has.
              description: 'T07 at north matches no component of the form. This cause has cost it 3.1 MWh in all.'
              runbook: docs/runbook.md#curvewatchturbinenovel
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: An alerting stopped event fires after a minute and gives the loss
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="stopped"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="stopped"}'
        values: 11160000000x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineStopped, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineStopped
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: stopped, severity: critical, subject: turbine, cause: stopped}
            exp_annotations:
              summary: A turbine has stood still for two hours of good wind.
              description: 'T07 at north is stopped. This cause has cost it 3.1 MWh in all.'
              runbook: docs/runbook.md#curvewatchturbinestopped
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: An acknowledged alert stops firing, and another of the same turbine goes on
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="stopped"}'
        values: 1x10
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="clock"}'
        values: 1x10
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="stopped"}'
        values: 11160000000x10
      - series: 'curvewatch_turbine_alert_acknowledged{farm="north",turbine="T07",kind="stopped"}'
        values: 0x4 1x5
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north"}'
        values: 1+60x10
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing", subject="turbine"})
        eval_time: 4m
        exp_samples: [{labels: '{}', value: 2}]
      - expr: count by (kind) (ALERTS{alertstate="firing", subject="turbine"})
        eval_time: 5m
        exp_samples: [{labels: '{kind="clock"}', value: 1}]

  - name: An alerting underperforming event fires after a minute and gives the loss
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="underperforming"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="underperforming"}'
        values: 11160000000x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineUnderperforming, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineUnderperforming
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: underperforming, severity: warning, subject: turbine, cause: underperforming}
            exp_annotations:
              summary: A turbine has lost output against its neighbours for days.
              description: 'T07 at north is underperforming. This cause has cost it 3.1 MWh in all.'
              runbook: docs/runbook.md#curvewatchturbineunderperforming
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: An alerting icing event fires after a minute and gives the loss
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="icing"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_ledger_lost_energy_joules{farm="north",turbine="T07",cause="icing"}'
        values: 11160000000x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineIcing, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineIcing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: icing, severity: warning, subject: turbine, cause: icing}
            exp_annotations:
              summary: A turbine is losing output in freezing air.
              description: 'T07 at north seems iced. This cause has cost it 3.1 MWh in all.'
              runbook: docs/runbook.md#curvewatchturbineicing
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: A suspect turbine fires after a minute and gives the age of its last record
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="suspect"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_last_record_timestamp_seconds{farm="north",turbine="T07"}'
        values: 0x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineSensorSuspect, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineSensorSuspect
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, severity: warning, subject: turbine, cause: suspect}
            exp_annotations:
              summary: A turbine's wind or power signal is faulty.
              description: 'T07 at north sends suspect values. Its last record is 6m 0s old.'
              runbook: docs/runbook.md#curvewatchturbinesensorsuspect
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: A silent turbine fires after a minute and gives the age of its last record
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="silent"}'
        values: _x5 1x5
      - series: 'curvewatch_turbine_last_record_timestamp_seconds{farm="north",turbine="T07"}'
        values: 0x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineSilent, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, severity: warning, subject: turbine, cause: silent}
            exp_annotations:
              summary: A turbine has stopped sending records.
              description: 'T07 at north is silent. Its last record is 6m 0s old.'
              runbook: docs/runbook.md#curvewatchturbinesilent
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07

  - name: A cluster fires once it has waited an hour
    interval: 1m
    input_series:
      - series: 'curvewatch_refits_waiting{farm="north",trigger="cluster"}'
        values: 1x70
    alert_rule_test:
      - {alertname: CurvewatchFormClusterWaiting, eval_time: 59m, exp_alerts: []}
      - alertname: CurvewatchFormClusterWaiting
        eval_time: 60m
        exp_alerts:
          - exp_labels: {farm: north, trigger: cluster, severity: warning, subject: form, cause: refits}
            exp_annotations:
              summary: A cluster of novel records is waiting for a refit.
              description: 'north has 1 cluster(s) that no refit has decided for an hour.'
              runbook: docs/runbook.md#curvewatchformclusterwaiting
              console: http://127.0.0.1:9464/#/farms/north/forms

  - name: A new component fires with the command that approves it
    interval: 1m
    input_series:
      - series: 'curvewatch_form_unreviewed_level_watts{farm="north",component="cap-222kw"}'
        values: _x5 222100x5
    alert_rule_test:
      - {alertname: CurvewatchFormComponentUnreviewed, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchFormComponentUnreviewed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, component: cap-222kw, severity: info, subject: form, cause: new-behaviour}
            exp_annotations:
              summary: A new component needs a review.
              description: 'north has learnt cap-222kw at 222 kW. If it is intended: curvewatch forms approve cap-222kw --farm north -c CONFIG'
              runbook: docs/runbook.md#curvewatchformcomponentunreviewed
              console: http://127.0.0.1:9464/#/farms/north/forms

  - name: One failed refit is quiet and a second fires, whatever was refused
    interval: 1m
    input_series:
      - series: 'curvewatch_refits_total{farm="north",trigger="cluster",outcome="failed"}'
        values: 0x9 1x60
      - series: 'curvewatch_refits_total{farm="north",trigger="cluster",outcome="refused"}'
        values: 0+1x70
      - series: 'curvewatch_refits_total{farm="north",trigger="schedule",outcome="timeout"}'
        values: 0x29 1x40
    alert_rule_test:
      - {alertname: CurvewatchFormRefitsFailing, eval_time: 34m, exp_alerts: []}
      - alertname: CurvewatchFormRefitsFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {farm: north, severity: warning, subject: form, cause: refits}
            exp_annotations:
              summary: Refits are failing.
              description: '2 refits of north failed or timed out in the last day.'
              runbook: docs/runbook.md#curvewatchformrefitsfailing
              console: http://127.0.0.1:9464/#/farms/north/forms

  - name: A refit fires an hour after it is half a period late, and never with no schedule
    interval: 1m
    input_series:
      - series: 'curvewatch_last_refit_timestamp_seconds{farm="north",instance="a"}'
        values: 0x200
      - series: 'curvewatch_refit_schedule_seconds{instance="a"}'
        values: 3600x200
      - series: 'curvewatch_last_refit_timestamp_seconds{farm="south",instance="b"}'
        values: 0x200
      - series: 'curvewatch_refit_schedule_seconds{instance="b"}'
        values: 0x200
    alert_rule_test:
      - {alertname: CurvewatchFormRefitOverdue, eval_time: 150m, exp_alerts: []}
      - alertname: CurvewatchFormRefitOverdue
        eval_time: 151m
        exp_alerts:
          - exp_labels: {farm: north, instance: a, severity: warning, subject: form, cause: refits}
            exp_annotations:
              summary: A scheduled refit is overdue.
              description: 'north was last refitted 2h 31m 0s ago.'
              runbook: docs/runbook.md#curvewatchformrefitoverdue
              console: http://127.0.0.1:9464/#/farms/north/forms

  - name: An agent fires after five minutes down
    interval: 1m
    input_series:
      - series: 'up{job="curvewatch",instance="a"}'
        values: 1x4 0x10
    alert_rule_test:
      - {alertname: CurvewatchAgentDown, eval_time: 9m, exp_alerts: []}
      - alertname: CurvewatchAgentDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, job: curvewatch, severity: critical, subject: agent, cause: agent}
            exp_annotations:
              summary: The agent is down.
              description: 'Prometheus cannot scrape the agent a (up is 0).'
              runbook: docs/runbook.md#curvewatchagentdown
              console: http://127.0.0.1:9464/

  - name: A lost broker fires after two minutes
    interval: 1m
    input_series:
      - series: 'curvewatch_mqtt_connected{instance="a"}'
        values: 1x4 0x10
    alert_rule_test:
      - {alertname: CurvewatchAgentDisconnected, eval_time: 6m, exp_alerts: []}
      - alertname: CurvewatchAgentDisconnected
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, subject: agent, cause: agent}
            exp_annotations:
              summary: The agent has lost the broker.
              description: 'a is not connected (the gauge is 0).'
              runbook: docs/runbook.md#curvewatchagentdisconnected
              console: http://127.0.0.1:9464/

  - name: A feed fires five minutes after half an hour of silence
    interval: 1m
    input_series:
      - series: 'curvewatch_last_message_timestamp_seconds{farm="north"}'
        values: 0x50
    alert_rule_test:
      - {alertname: CurvewatchAgentFeedSilent, eval_time: 35m, exp_alerts: []}
      - alertname: CurvewatchAgentFeedSilent
        eval_time: 36m
        exp_alerts:
          - exp_labels: {farm: north, severity: critical, subject: agent, cause: feed}
            exp_annotations:
              summary: A farm's feed is silent.
              description: 'Nothing has come from north for 36m 0s.'
              runbook: docs/runbook.md#curvewatchagentfeedsilent
              console: http://127.0.0.1:9464/#/farms/north

  - name: Rejects fire above a tenth, after half an hour
    interval: 1m
    input_series:
      - series: 'curvewatch_records_total{farm="north",outcome="rejected"}'
        values: 0+11x50
      - series: 'curvewatch_records_total{farm="north",outcome="accepted"}'
        values: 0+89x50
      - series: 'curvewatch_records_total{farm="south",outcome="rejected"}'
        values: 0+9x50
      - series: 'curvewatch_records_total{farm="south",outcome="accepted"}'
        values: 0+91x50
    alert_rule_test:
      - {alertname: CurvewatchAgentRejectsRising, eval_time: 30m, exp_alerts: []}
      - alertname: CurvewatchAgentRejectsRising
        eval_time: 31m
        exp_alerts:
          - exp_labels: {farm: north, severity: warning, subject: agent, cause: feed}
            exp_annotations:
              summary: Many messages are being rejected.
              description: '11% of what north sent in the last hour was rejected.'
              runbook: docs/runbook.md#curvewatchagentrejectsrising
              console: http://127.0.0.1:9464/#/farms/north

  - name: An agent fires after half an hour of being over four fifths busy
    interval: 1m
    input_series:
      - series: 'curvewatch_ingest_busy_seconds_total{instance="a"}'
        values: 0+54x50
      - series: 'curvewatch_ingest_busy_seconds_total{instance="b"}'
        values: 0+47x50
    alert_rule_test:
      - {alertname: CurvewatchAgentFallingBehind, eval_time: 34m, exp_alerts: []}
      - alertname: CurvewatchAgentFallingBehind
        eval_time: 35m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, subject: agent, cause: agent}
            exp_annotations:
              summary: The agent cannot keep up with its feeds.
              description: 'a is busy 90% of the time.'
              runbook: docs/runbook.md#curvewatchagentfallingbehind
              console: http://127.0.0.1:9464/

  - name: Failing storage fires after two minutes
    interval: 1m
    input_series:
      - series: 'curvewatch_storage_healthy{instance="a"}'
        values: 1x4 0x10
    alert_rule_test:
      - {alertname: CurvewatchAgentStorageFailing, eval_time: 6m, exp_alerts: []}
      - alertname: CurvewatchAgentStorageFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, subject: agent, cause: agent}
            exp_annotations:
              summary: The agent cannot write its state.
              description: 'a is acknowledging nothing (storage health is 0).'
              runbook: docs/runbook.md#curvewatchagentstoragefailing
              console: http://127.0.0.1:9464/

  - name: Two settling failures in an hour are quiet, and a third fires
    interval: 1m
    input_series:
      - series: 'curvewatch_settling_failures_total{farm="north"}'
        values: 0x9 2x19 3x20
    alert_rule_test:
      - {alertname: CurvewatchAgentSettlingFailing, eval_time: 34m, exp_alerts: []}
      - alertname: CurvewatchAgentSettlingFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {farm: north, severity: warning, subject: agent, cause: settling}
            exp_annotations:
              summary: Days are not being settled.
              description: 'Settling north failed 3 times in the last hour. Its live verdicts stand.'
              runbook: docs/runbook.md#curvewatchagentsettlingfailing
              console: http://127.0.0.1:9464/#/farms/north

  - name: A clock that has jumped back fires after a minute, and resolves when it is set
    interval: 1m
    input_series:
      - series: 'curvewatch_turbine_alert{farm="north",turbine="T07",kind="clock"}'
        values: _x5 1x4 stale
      - series: 'up{job="curvewatch"}'
        values: 1x10
    alert_rule_test:
      - {alertname: CurvewatchTurbineClockWrong, eval_time: 5m, exp_alerts: []}
      - alertname: CurvewatchTurbineClockWrong
        eval_time: 6m
        exp_alerts:
          - exp_labels: {farm: north, turbine: T07, kind: clock, severity: warning, subject: turbine, cause: clock}
            exp_annotations:
              summary: A turbine's clock has jumped back.
              description: 'T07 at north stamps its records with old times. Its stops raise no alert until its clock is set.'
              runbook: docs/runbook.md#curvewatchturbineclockwrong
              console: http://127.0.0.1:9464/#/farms/north/turbines/T07
      - {alertname: CurvewatchTurbineClockWrong, eval_time: 10m, exp_alerts: []}

  - name: A failed reload fires after ten minutes, and not if it is mended sooner
    interval: 1m
    input_series:
      - series: 'curvewatch_config_last_reload_successful{instance="a"}'
        values: 1x4 0x10 1
      - series: 'curvewatch_config_last_reload_successful{instance="b"}'
        values: 1x4 0x9 1 1
    alert_rule_test:
      - {alertname: CurvewatchAgentReloadFailed, eval_time: 14m, exp_alerts: []}
      - alertname: CurvewatchAgentReloadFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, subject: agent, cause: config}
            exp_annotations:
              summary: The agent has refused a new config.
              description: 'a still runs on its old config, and may not start again with the new one.'
              runbook: docs/runbook.md#curvewatchagentreloadfailed
              console: http://127.0.0.1:9464/
      - {alertname: CurvewatchAgentReloadFailed, eval_time: 16m, exp_alerts: []}

  - name: One dropped message fires for an hour, and older drops are quiet
    interval: 1m
    input_series:
      - series: 'curvewatch_outbox_dropped_total{instance="a",reason="refused"}'
        values: 0x9 1x70
      - series: 'curvewatch_outbox_dropped_total{instance="a",reason="full"}'
        values: 40x80
    alert_rule_test:
      - {alertname: CurvewatchAgentMessagesDropped, eval_time: 14m, exp_alerts: []}
      - alertname: CurvewatchAgentMessagesDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, reason: refused, severity: warning, subject: agent, cause: publishing}
            exp_annotations:
              summary: Events or verdicts are not being published.
              description: 'a gave up on 1 message(s) in the last hour (refused).'
              runbook: docs/runbook.md#curvewatchagentmessagesdropped
              console: http://127.0.0.1:9464/
      - {alertname: CurvewatchAgentMessagesDropped, eval_time: 70m, exp_alerts: []}
