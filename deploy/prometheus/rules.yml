# Which turbine events alert, and after how long, is the agent's policy and is not repeated here.
# Alerts with the same farm and `cause` share one notification. See docs/runbook.md.
groups:
  - name: curvewatch-console
    rules:
      # Where people's browsers reach the console, with no slash at the end. Every alert links to it.
      - record: curvewatch:console:info
        expr: vector(1)
        labels: {address: "http://127.0.0.1:9464"}

  - name: curvewatch-thresholds
    rules:
      - record: curvewatch:feed_silent_seconds:threshold
        expr: vector(1800)
      - record: curvewatch:rejected_share:threshold
        expr: vector(0.1)
      - record: curvewatch:busy_share:threshold
        expr: vector(0.8)
      - record: curvewatch:failed_refits_per_day:threshold
        expr: vector(2)
      - record: curvewatch:settling_failures_per_hour:threshold
        expr: vector(3)
      - record: curvewatch:refit_lateness:threshold
        expr: vector(1.5)
      - record: curvewatch:dropped_messages_per_hour:threshold
        expr: vector(1)

  - name: curvewatch-turbines
    rules:
      # One series for each open alert about a farm, with the figure that its description quotes.
      # A failed scrape ends an agent's series at once, which must not read as "resolved". So the
      # last clause keeps each series until its farm is reported again, or every agent is. An agent
      # that is still loading a farm gives 0 as the time of its last message.
      # It is one rule because a scrape can land between two.
      - record: curvewatch:farm_alert:held
        expr: |
          (
            curvewatch_turbine_alert_level_watts{kind="curtailed"} / 1000
            or
              curvewatch_turbine_alert{kind=~"novel|stopped|underperforming|icing"}
                * on (farm, turbine, kind) group_left ()
              max by (farm, turbine, kind) (
                label_replace(
                  curvewatch_turbine_ledger_lost_energy_joules{cause=~"novel|stopped|underperforming|icing"},
                  "kind", "$1", "cause", "(.*)"
                )
              ) / 3.6e9
            or
              curvewatch_turbine_alert{kind=~"suspect|silent"}
                * on (farm, turbine) group_left ()
              (time() - max by (farm, turbine) (curvewatch_turbine_last_record_timestamp_seconds))
            or
              curvewatch_turbine_alert{kind="clock"}
          )
            unless on (farm, turbine, kind) curvewatch_turbine_alert_acknowledged == 1
          or
            label_replace(curvewatch_form_unreviewed_level_watts / 1000, "kind", "unreviewed", "", "")
          or
            label_replace(time() - curvewatch_last_message_timestamp_seconds, "kind", "feed", "", "")
              > scalar(curvewatch:feed_silent_seconds:threshold)
          or
            curvewatch:farm_alert:held
              unless on (farm) curvewatch_last_message_timestamp_seconds > 0
              and on () (
                up{job="curvewatch"} == 0
                or absent(up{job="curvewatch"})
                or curvewatch_last_message_timestamp_seconds == 0
              )
      - alert: CurvewatchTurbineCurtailed
        expr: curvewatch:farm_alert:held{kind="curtailed"}
        for: 1m
        labels: {severity: warning, subject: turbine, cause: new-behaviour}
        annotations:
          summary: A turbine is curtailed at a level that nobody has approved.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} is held at {{ printf "%.0f" $value }} kW.'
          runbook: docs/runbook.md#curvewatchturbinecurtailed
          # urlquery writes a space as +, which in a path would stay a +.
          console: &turbine_page '{{ with query "curvewatch:console:info" }}{{ . | first | label "address" }}{{ end }}/#/farms/{{ $labels.farm | urlquery | reReplaceAll "[+]" "%20" }}/turbines/{{ $labels.turbine | urlquery | reReplaceAll "[+]" "%20" }}'
      - alert: CurvewatchTurbineNovel
        expr: curvewatch:farm_alert:held{kind="novel"}
        for: 1m
        labels: {severity: warning, subject: turbine, cause: new-behaviour}
        annotations:
          summary: A turbine has run for hours as its farm never has.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} matches no component of the form. This cause has cost it {{ printf "%.1f" $value }} MWh in all.'
          runbook: docs/runbook.md#curvewatchturbinenovel
          console: *turbine_page
      - alert: CurvewatchTurbineStopped
        expr: curvewatch:farm_alert:held{kind="stopped"}
        for: 1m
        labels: {severity: critical, subject: turbine, cause: stopped}
        annotations:
          summary: A turbine has stood still for two hours of good wind.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} is stopped. This cause has cost it {{ printf "%.1f" $value }} MWh in all.'
          runbook: docs/runbook.md#curvewatchturbinestopped
          console: *turbine_page
      - alert: CurvewatchTurbineUnderperforming
        expr: curvewatch:farm_alert:held{kind="underperforming"}
        for: 1m
        labels: {severity: warning, subject: turbine, cause: underperforming}
        annotations:
          summary: A turbine has lost output against its neighbours for days.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} is underperforming. This cause has cost it {{ printf "%.1f" $value }} MWh in all.'
          runbook: docs/runbook.md#curvewatchturbineunderperforming
          console: *turbine_page
      - alert: CurvewatchTurbineIcing
        expr: curvewatch:farm_alert:held{kind="icing"}
        for: 1m
        labels: {severity: warning, subject: turbine, cause: icing}
        annotations:
          summary: A turbine is losing output in freezing air.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} seems iced. This cause has cost it {{ printf "%.1f" $value }} MWh in all.'
          runbook: docs/runbook.md#curvewatchturbineicing
          console: *turbine_page
      - alert: CurvewatchTurbineSensorSuspect
        expr: max without (kind) (curvewatch:farm_alert:held{kind="suspect"})
        for: 1m
        labels: {severity: warning, subject: turbine, cause: suspect}
        annotations:
          summary: A turbine's wind or power signal is faulty.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} sends suspect values. Its last record is {{ $value | humanizeDuration }} old.'
          runbook: docs/runbook.md#curvewatchturbinesensorsuspect
          console: *turbine_page
      - alert: CurvewatchTurbineSilent
        expr: max without (kind) (curvewatch:farm_alert:held{kind="silent"})
        for: 1m
        labels: {severity: warning, subject: turbine, cause: silent}
        annotations:
          summary: A turbine has stopped sending records.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} is silent. Its last record is {{ $value | humanizeDuration }} old.'
          runbook: docs/runbook.md#curvewatchturbinesilent
          console: *turbine_page
      - alert: CurvewatchTurbineClockWrong
        expr: curvewatch:farm_alert:held{kind="clock"}
        for: 1m
        labels: {severity: warning, subject: turbine, cause: clock}
        annotations:
          summary: A turbine's clock has jumped back.
          description: '{{ $labels.turbine }} at {{ $labels.farm }} stamps its records with old times. Its stops raise no alert until its clock is set.'
          runbook: docs/runbook.md#curvewatchturbineclockwrong
          console: *turbine_page

  - name: curvewatch-form
    rules:
      - alert: CurvewatchFormClusterWaiting
        expr: curvewatch_refits_waiting{trigger="cluster"} > 0
        for: 1h
        labels: {severity: warning, subject: form, cause: refits}
        annotations:
          summary: A cluster of novel records is waiting for a refit.
          description: '{{ $labels.farm }} has {{ $value }} cluster(s) that no refit has decided for an hour.'
          runbook: docs/runbook.md#curvewatchformclusterwaiting
          console: &forms_page '{{ with query "curvewatch:console:info" }}{{ . | first | label "address" }}{{ end }}/#/farms/{{ $labels.farm | urlquery | reReplaceAll "[+]" "%20" }}/forms'
      - alert: CurvewatchFormComponentUnreviewed
        expr: max without (kind) (curvewatch:farm_alert:held{kind="unreviewed"})
        for: 1m
        labels: {severity: info, subject: form, cause: new-behaviour}
        annotations:
          summary: A new component needs a review.
          description: '{{ $labels.farm }} has learnt {{ $labels.component }} at {{ printf "%.0f" $value }} kW. If it is intended: curvewatch forms approve {{ $labels.component }} --farm {{ $labels.farm }} -c CONFIG'
          runbook: docs/runbook.md#curvewatchformcomponentunreviewed
          console: *forms_page
      - alert: CurvewatchFormRefitsFailing
        expr: |
          sum without (trigger, outcome) (round(increase(curvewatch_refits_total{outcome=~"failed|timeout"}[1d])))
            >= scalar(curvewatch:failed_refits_per_day:threshold)
        for: 5m
        labels: {severity: warning, subject: form, cause: refits}
        annotations:
          summary: Refits are failing.
          description: '{{ $value }} refits of {{ $labels.farm }} failed or timed out in the last day.'
          runbook: docs/runbook.md#curvewatchformrefitsfailing
          console: *forms_page
      - alert: CurvewatchFormRefitOverdue
        expr: |
          time() - curvewatch_last_refit_timestamp_seconds
            > on (job, instance) group_left ()
            (curvewatch_refit_schedule_seconds > 0) * scalar(curvewatch:refit_lateness:threshold)
        for: 1h
        labels: {severity: warning, subject: form, cause: refits}
        annotations:
          summary: A scheduled refit is overdue.
          description: '{{ $labels.farm }} was last refitted {{ $value | humanizeDuration }} ago.'
          runbook: docs/runbook.md#curvewatchformrefitoverdue
          console: *forms_page

  - name: curvewatch-agent
    rules:
      - alert: CurvewatchAgentDown
        expr: up{job="curvewatch"} == 0 or absent(up{job="curvewatch"}) * 0
        for: 5m
        labels: {severity: critical, subject: agent, cause: agent}
        annotations:
          summary: The agent is down.
          description: 'Prometheus cannot scrape the agent {{ $labels.instance }} (up is {{ $value }}).'
          runbook: docs/runbook.md#curvewatchagentdown
          console: &fleet_page '{{ with query "curvewatch:console:info" }}{{ . | first | label "address" }}{{ end }}/'
      - alert: CurvewatchAgentDisconnected
        expr: curvewatch_mqtt_connected == 0
        for: 2m
        labels: {severity: critical, subject: agent, cause: agent}
        annotations:
          summary: The agent has lost the broker.
          description: '{{ $labels.instance }} is not connected (the gauge is {{ $value }}).'
          runbook: docs/runbook.md#curvewatchagentdisconnected
          console: *fleet_page
      - alert: CurvewatchAgentFeedSilent
        expr: max without (kind) (curvewatch:farm_alert:held{kind="feed"})
        for: 5m
        labels: {severity: critical, subject: agent, cause: feed}
        annotations:
          summary: A farm's feed is silent.
          description: 'Nothing has come from {{ $labels.farm }} for {{ $value | humanizeDuration }}.'
          runbook: docs/runbook.md#curvewatchagentfeedsilent
          console: &farm_page '{{ with query "curvewatch:console:info" }}{{ . | first | label "address" }}{{ end }}/#/farms/{{ $labels.farm | urlquery | reReplaceAll "[+]" "%20" }}'
      - alert: CurvewatchAgentRejectsRising
        expr: |
          sum without (outcome) (rate(curvewatch_records_total{outcome="rejected"}[1h]))
            / sum without (outcome) (rate(curvewatch_records_total[1h]))
            > scalar(curvewatch:rejected_share:threshold)
        for: 30m
        labels: {severity: warning, subject: agent, cause: feed}
        annotations:
          summary: Many messages are being rejected.
          description: '{{ $value | humanizePercentage }} of what {{ $labels.farm }} sent in the last hour was rejected.'
          runbook: docs/runbook.md#curvewatchagentrejectsrising
          console: *farm_page
      - alert: CurvewatchAgentFallingBehind
        expr: rate(curvewatch_ingest_busy_seconds_total[5m]) > scalar(curvewatch:busy_share:threshold)
        for: 30m
        labels: {severity: warning, subject: agent, cause: agent}
        annotations:
          summary: The agent cannot keep up with its feeds.
          description: '{{ $labels.instance }} is busy {{ $value | humanizePercentage }} of the time.'
          runbook: docs/runbook.md#curvewatchagentfallingbehind
          console: *fleet_page
      - alert: CurvewatchAgentSettlingFailing
        expr: |
          round(increase(curvewatch_settling_failures_total[1h]))
            >= scalar(curvewatch:settling_failures_per_hour:threshold)
        for: 5m
        labels: {severity: warning, subject: agent, cause: settling}
        annotations:
          summary: Days are not being settled.
          description: 'Settling {{ $labels.farm }} failed {{ $value }} times in the last hour. Its live verdicts stand.'
          runbook: docs/runbook.md#curvewatchagentsettlingfailing
          console: *farm_page
      - alert: CurvewatchAgentStorageFailing
        expr: curvewatch_storage_healthy == 0
        for: 2m
        labels: {severity: critical, subject: agent, cause: agent}
        annotations:
          summary: The agent cannot write its state.
          description: '{{ $labels.instance }} is acknowledging nothing (storage health is {{ $value }}).'
          runbook: docs/runbook.md#curvewatchagentstoragefailing
          console: *fleet_page
      - alert: CurvewatchAgentReloadFailed
        expr: curvewatch_config_last_reload_successful == 0
        for: 10m
        labels: {severity: warning, subject: agent, cause: config}
        annotations:
          summary: The agent has refused a new config.
          description: '{{ $labels.instance }} still runs on its old config, and may not start again with the new one.'
          runbook: docs/runbook.md#curvewatchagentreloadfailed
          console: *fleet_page
      - alert: CurvewatchAgentMessagesDropped
        expr: |
          round(increase(curvewatch_outbox_dropped_total[1h]))
            >= scalar(curvewatch:dropped_messages_per_hour:threshold)
        for: 5m
        labels: {severity: warning, subject: agent, cause: publishing}
        annotations:
          summary: Events or verdicts are not being published.
          description: '{{ $labels.instance }} gave up on {{ $value }} message(s) in the last hour ({{ $labels.reason }}).'
          runbook: docs/runbook.md#curvewatchagentmessagesdropped
          console: *fleet_page
