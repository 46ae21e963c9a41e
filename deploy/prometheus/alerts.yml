# `critical` means that data is being lost, or that nobody can tell. docs/troubleshooting.md has the remedies.
groups:
  - name: glove-gateway
    rules:
      - alert: GloveHubDown
        expr: up{job=~"glove-gateway.*"} == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; check its power, its network and its service"

      - alert: GloveHubRestarting
        expr: changes(process_start_time_seconds{job=~"glove-gateway.*"}[1h]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting; see its log"

      - alert: GloveBrokerAway
        expr: glove_broker_connected == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its broker; messages wait in the spool"

      # This also finds a hub that connects only to be cut off again.
      - alert: GloveBacklogOld
        expr: glove_spool_oldest_age_seconds > 6 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has messages that have waited for over 6 hours"

      - alert: GloveBrokerDenies
        expr: increase(glove_broker_denied_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The broker denies a topic to {{ $labels.instance }}; mend its ACL"

      # Raw recordings are meant to fill their share, and give way first.
      - alert: GloveSpoolFilling
        expr: (glove_spool_size_bytes - glove_spool_raw_bytes) / glove_spool_limit_bytes > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages fill over 80% of the spool of {{ $labels.instance }}"

      - alert: GloveMessagesDropped
        expr: increase(glove_spool_dropped_total{class!="raw"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gives up {{ $labels.class }} for room; mend the broker"

      - alert: GloveMessagesSetAside
        expr: glove_spool_set_aside_messages > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has messages that the broker will not take; see `spool inspect`"

      - alert: GloveDiskFailing
        expr: increase(glove_spool_write_errors_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its spool; its card is full or failing"

      # Damage is found at a start, before the first scrape, so the counter may never be seen to rise.
      - alert: GloveSpoolDamaged
        expr: glove_spool_damaged_total > 0 unless glove_spool_damaged_total == glove_spool_damaged_total offset 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} skipped damaged records; check its power supply and its card"

      - alert: GloveClockUnsynchronised
        expr: glove_clock_synchronised == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is not set, so its times may be far off"

      - alert: GloveConfigurationNotApplied
        expr: glove_config_current == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The last reload of {{ $labels.instance }} did not take full effect"

      # A glove is taken off at night and for charging.
      - alert: GloveDeviceSilent
        expr: max_over_time(glove_device_online[1d]) == 0 and glove_device_online offset 1d == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} has been offline for a day"

      - alert: GloveSignalLost
        expr: rate(glove_gap_seconds_total[15m]) > 0.05
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} loses over 5% of its signal"

      - alert: GloveDecodeErrors
        expr: sum without (reason) (rate(glove_decode_errors_total[15m])) > 1
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} sends what its profile cannot read"

      - alert: GloveSensorFaulty
        expr: glove_flag{flag=~"missing|zero|frozen|implausible"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.device }} on {{ $labels.instance }} is {{ $labels.flag }}"

      - alert: GloveRateWrong
        expr: glove_flag{flag=~"rate_mismatch|rate_in_doubt"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} is far off its nominal rate; set rate_hz"

      # The counter of a part first appears at 1.
      - alert: GloveProcessingFails
        expr: glove_failures_total > 0 unless glove_failures_total == glove_failures_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.part }} fails for {{ $labels.device }} on {{ $labels.instance }}; see the log"

  # For a Prometheus that scrapes a clinic's collectors.
  - name: glove-collector
    rules:
      - alert: GloveDataMissing
        expr: glove_collector_missing_oldest_age_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lacked messages for over an hour; the fleet view says from which hubs"

      - alert: GloveDataLost
        expr: delta(glove_collector_lost_messages[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A hub no longer has messages that {{ $labels.instance }} lacks; the fleet view says which"

      - alert: GloveResendRefused
        expr: glove_collector_resend_up == 0 and glove_collector_missing_messages > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot ask hubs for missing messages; let its account write glove/+/resend"

      - alert: GloveCollectorNotSubscribed
        expr: glove_collector_broker_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not subscribed; its /healthz says why"

      - alert: GloveSessionLost
        expr: increase(glove_collector_sessions_lost_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The broker lost the session of {{ $labels.instance }}; check its persistence and session expiry"

      - alert: GloveQosTooLow
        expr: glove_collector_granted_qos == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The broker grants {{ $labels.instance }} only QoS 0, and queues nothing for it"
