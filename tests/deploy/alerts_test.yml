# promtool test rules tests/deploy/alerts_test.yml
# In each case `ill` must alert, but not too soon, and `well` is a near miss that must not.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="ill",job="glove-gateway"}', values: 0x20}
      - {series: 'up{instance="well",job="glove-gateway"}', values: 0x5 1x15}
    alert_rule_test:
      - {alertname: GloveHubDown, eval_time: 9m, exp_alerts: []}
      - alertname: GloveHubDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, job: glove-gateway, severity: critical}
            exp_annotations: {summary: "ill does not answer; check its power, its network and its service"}
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="ill",job="glove-gateway"}', values: 1+1x20}
      - {series: 'process_start_time_seconds{instance="well",job="glove-gateway"}', values: 1x9 2x10}
    alert_rule_test:
      - {alertname: GloveHubRestarting, eval_time: 1m, exp_alerts: []}
      - alertname: GloveHubRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, job: glove-gateway, severity: warning}
            exp_annotations: {summary: "ill keeps restarting; see its log"}
  - interval: 1m
    input_series:
      - {series: 'glove_broker_connected{instance="ill"}', values: 0x40}
      - {series: 'glove_broker_connected{instance="well"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: GloveBrokerAway, eval_time: 29m, exp_alerts: []}
      - alertname: GloveBrokerAway
        eval_time: 35m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill cannot reach its broker; messages wait in the spool"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_oldest_age_seconds{instance="ill"}', values: 22000+60x40}
      - {series: 'glove_spool_oldest_age_seconds{instance="well"}', values: 90000x10 0x30}
    alert_rule_test:
      - {alertname: GloveBacklogOld, eval_time: 29m, exp_alerts: []}
      - alertname: GloveBacklogOld
        eval_time: 35m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill has messages that have waited for over 6 hours"}
  - interval: 1m
    input_series:
      - {series: 'glove_broker_denied_total{instance="ill"}', values: 0x10 1+1x20}
      - {series: 'glove_broker_denied_total{instance="well"}', values: 0x2 4x30}
    alert_rule_test:
      - {alertname: GloveBrokerDenies, eval_time: 1m, exp_alerts: []}
      - alertname: GloveBrokerDenies
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "The broker denies a topic to ill; mend its ACL"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_raw_bytes{instance="ill"}', values: 10x20}
      - {series: 'glove_spool_raw_bytes{instance="well"}', values: 60x20}
      - {series: 'glove_spool_size_bytes{instance="ill"}', values: 95x20}
      - {series: 'glove_spool_size_bytes{instance="well"}', values: 95x20}
      - {series: 'glove_spool_limit_bytes{instance="ill"}', values: 100x20}
      - {series: 'glove_spool_limit_bytes{instance="well"}', values: 100x20}
    alert_rule_test:
      - {alertname: GloveSpoolFilling, eval_time: 9m, exp_alerts: []}
      - alertname: GloveSpoolFilling
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "Messages fill over 80% of the spool of ill"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_dropped_total{instance="ill",class="features"}', values: 0x10 5x10}
      - {series: 'glove_spool_dropped_total{instance="well",class="features"}', values: 0x20}
      - {series: 'glove_spool_dropped_total{instance="ill",class="raw"}', values: 0+9x20}
      - {series: 'glove_spool_dropped_total{instance="well",class="raw"}', values: 0+9x20}
    alert_rule_test:
      - {alertname: GloveMessagesDropped, eval_time: 9m, exp_alerts: []}
      - alertname: GloveMessagesDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, class: features, severity: critical}
            exp_annotations: {summary: "ill gives up features for room; mend the broker"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_set_aside_messages{instance="ill"}', values: 0x10 1x10}
      - {series: 'glove_spool_set_aside_messages{instance="well"}', values: 1x3 0x17}
    alert_rule_test:
      - {alertname: GloveMessagesSetAside, eval_time: 9m, exp_alerts: []}
      - alertname: GloveMessagesSetAside
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill has messages that the broker will not take; see `spool inspect`"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_write_errors_total{instance="ill"}', values: 0x10 1+1x20}
      - {series: 'glove_spool_write_errors_total{instance="well"}', values: 0x2 4x30}
    alert_rule_test:
      - {alertname: GloveDiskFailing, eval_time: 1m, exp_alerts: []}
      - alertname: GloveDiskFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations: {summary: "ill cannot write its spool; its card is full or failing"}
  - interval: 1m
    input_series:
      - {series: 'glove_spool_damaged_total{instance="ill"}', values: _x1450 2x50}
      - {series: 'glove_spool_damaged_total{instance="well"}', values: 2x1500}
    alert_rule_test:
      - alertname: GloveSpoolDamaged
        eval_time: 25h
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill skipped damaged records; check its power supply and its card"}
  - interval: 1m
    input_series:
      - {series: 'glove_clock_synchronised{instance="ill"}', values: 0x70}
      - {series: 'glove_clock_synchronised{instance="well"}', values: 0x5 1x65}
    alert_rule_test:
      - {alertname: GloveClockUnsynchronised, eval_time: 59m, exp_alerts: []}
      - alertname: GloveClockUnsynchronised
        eval_time: 65m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "The clock of ill is not set, so its times may be far off"}
  - interval: 1m
    input_series:
      - {series: 'glove_config_current{instance="ill"}', values: 0x20}
      - {series: 'glove_config_current{instance="well"}', values: 0x5 1x15}
    alert_rule_test:
      - {alertname: GloveConfigurationNotApplied, eval_time: 9m, exp_alerts: []}
      - alertname: GloveConfigurationNotApplied
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "The last reload of ill did not take full effect"}
  - interval: 1m
    input_series:
      - {series: 'glove_device_online{instance="ill",device="right"}', values: 0x1500}
      - {series: 'glove_device_online{instance="well",device="right"}', values: 0x600 1x60 0x840}
    alert_rule_test:
      - {alertname: GloveDeviceSilent, eval_time: 23h, exp_alerts: []}
      - alertname: GloveDeviceSilent
        eval_time: 25h
        exp_alerts:
          - exp_labels: {instance: ill, device: right, severity: warning}
            exp_annotations: {summary: "right on ill has been offline for a day"}
  - interval: 1m
    input_series:
      - {series: 'glove_gap_seconds_total{instance="ill",device="right"}', values: 0+6x50}
      - {series: 'glove_gap_seconds_total{instance="well",device="right"}', values: 0x20 20x30}
    alert_rule_test:
      - {alertname: GloveSignalLost, eval_time: 15m, exp_alerts: []}
      - alertname: GloveSignalLost
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: ill, device: right, severity: warning}
            exp_annotations: {summary: "right on ill loses over 5% of its signal"}
  - interval: 1m
    input_series:
      - {series: 'glove_decode_errors_total{instance="ill",device="right",reason="bad_line"}', values: 0+600x50}
      - {series: 'glove_decode_errors_total{instance="well",device="right",reason="bad_line"}', values: 0+2x50}
    alert_rule_test:
      - {alertname: GloveDecodeErrors, eval_time: 15m, exp_alerts: []}
      - alertname: GloveDecodeErrors
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: ill, device: right, severity: warning}
            exp_annotations: {summary: "right on ill sends what its profile cannot read"}
  - interval: 1m
    input_series:
      - {series: 'glove_flag{instance="ill",device="right",flag="frozen",sensor="thumb.gyr"}', values: 1x20}
      - {series: 'glove_flag{instance="well",device="right",flag="frozen",sensor="thumb.gyr"}', values: 1x5 0x15}
      - {series: 'glove_flag{instance="ill",device="right",flag="clipping"}', values: 1x20}
      - {series: 'glove_flag{instance="well",device="right",flag="clipping"}', values: 1x20}
    alert_rule_test:
      - {alertname: GloveSensorFaulty, eval_time: 14m, exp_alerts: []}
      - alertname: GloveSensorFaulty
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: ill, device: right, flag: frozen, sensor: thumb.gyr, severity: warning}
            exp_annotations: {summary: "thumb.gyr of right on ill is frozen"}
  - interval: 1m
    input_series:
      - {series: 'glove_flag{instance="ill",device="right",flag="rate_mismatch"}', values: 1x20}
      - {series: 'glove_flag{instance="well",device="right",flag="rate_mismatch"}', values: 1x5 0x15}
    alert_rule_test:
      - {alertname: GloveRateWrong, eval_time: 14m, exp_alerts: []}
      - alertname: GloveRateWrong
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: ill, device: right, flag: rate_mismatch, severity: warning}
            exp_annotations: {summary: "right on ill is far off its nominal rate; set rate_hz"}
  - interval: 1m
    input_series:
      - {series: 'glove_failures_total{instance="ill",device="right",part="madgwick"}', values: _x70 1x10}
      - {series: 'glove_failures_total{instance="well",device="right",part="madgwick"}', values: 1x80}
    alert_rule_test:
      - alertname: GloveProcessingFails
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, device: right, part: madgwick, severity: warning}
            exp_annotations: {summary: "madgwick fails for right on ill; see the log"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_missing_oldest_age_seconds{instance="ill"}', values: 4000x80}
      - {series: 'glove_collector_missing_oldest_age_seconds{instance="well"}', values: 600x80}
    alert_rule_test:
      - {alertname: GloveDataMissing, eval_time: 9m, exp_alerts: []}
      - alertname: GloveDataMissing
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill has lacked messages for over an hour; the fleet view says from which hubs"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_lost_messages{instance="ill"}', values: 5x70 9x10}
      - {series: 'glove_collector_lost_messages{instance="well"}', values: 5x80}
    alert_rule_test:
      - {alertname: GloveDataLost, eval_time: 9m, exp_alerts: []}
      - alertname: GloveDataLost
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations: {summary: "A hub no longer has messages that ill lacks; the fleet view says which"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_resend_up{instance="ill"}', values: 0x80}
      - {series: 'glove_collector_missing_messages{instance="ill"}', values: 3x80}
      - {series: 'glove_collector_resend_up{instance="well"}', values: 1x80}
      - {series: 'glove_collector_missing_messages{instance="well"}', values: 3x80}
    alert_rule_test:
      - {alertname: GloveResendRefused, eval_time: 9m, exp_alerts: []}
      - alertname: GloveResendRefused
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "ill cannot ask hubs for missing messages; let its account write glove/+/resend"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_broker_up{instance="ill"}', values: 0x80}
      - {series: 'glove_collector_broker_up{instance="well"}', values: 0x5 1x75}
    alert_rule_test:
      - {alertname: GloveCollectorNotSubscribed, eval_time: 9m, exp_alerts: []}
      - alertname: GloveCollectorNotSubscribed
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations: {summary: "ill is not subscribed; its /healthz says why"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_sessions_lost_total{instance="ill"}', values: 0x70 1x10}
      - {series: 'glove_collector_sessions_lost_total{instance="well"}', values: 1x80}
    alert_rule_test:
      - {alertname: GloveSessionLost, eval_time: 9m, exp_alerts: []}
      - alertname: GloveSessionLost
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "The broker lost the session of ill; check its persistence and session expiry"}
  - interval: 1m
    input_series:
      - {series: 'glove_collector_granted_qos{instance="ill"}', values: 0x80}
      - {series: 'glove_collector_granted_qos{instance="well"}', values: 1x80}
    alert_rule_test:
      - {alertname: GloveQosTooLow, eval_time: 9m, exp_alerts: []}
      - alertname: GloveQosTooLow
        eval_time: 75m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations: {summary: "The broker grants ill only QoS 0, and queues nothing for it"}
