# docs/operating.md says what to do about each.
groups:
  - name: grantlog
    rules:
      - alert: GrantlogDown
        expr: up{job="grantlog"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: GrantlogCutOff
        expr: grantlog_nats_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is cut off from NATS, and refuses writes"}
      - alert: GrantlogStale
        expr: grantlog_staleness_seconds > 10
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} may be answering without recent revocations"}
      - alert: GrantlogTenantStopped
        expr: grantlog_stopped_tenants > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not serve a tenant; `grantlog status` says why"}
      - alert: GrantlogClockSkew
        expr: abs(grantlog_clock_skew_seconds) > 5
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The clock of {{ $labels.instance }} is off, and past max_clock_skew it stops answering"}
      - alert: GrantlogChangeEventsBehind
        expr: grantlog_change_events_lag_seconds > 60 or grantlog_change_events_lag_commits > 100000
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Change events are behind the commits, as {{ $labels.instance }} sees it"}
      - alert: GrantlogChangeEventsPaused
        expr: grantlog_change_events_paused == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "NATS refuses the change events of {{ $labels.instance }}"}
      - alert: GrantlogJetStreamFilling
        expr: grantlog_jetstream_free_bytes < grantlog_jetstream_bytes / 4
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.stream }} stream has less than a fifth of its room left"}
      - alert: GrantlogDiskFilling
        expr: grantlog_disk_free_bytes < grantlog_store_bytes or grantlog_disk_free_bytes < 1e9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is filling up"}
      - alert: GrantlogWritesFailing
        expr: increase(grantlog_failed_writes_total[5m]) > 0
        for: 6m
        labels: {severity: critical}
        annotations: {summary: "The disk or the cluster keeps failing writes on {{ $labels.instance }}"}
      - alert: GrantlogServerErrors
        expr: |
          sum by (instance) (rate(grantlog_requests_total{status=~"5.."}[5m]))
            / sum by (instance) (rate(grantlog_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "More than 1% of requests fail on {{ $labels.instance }}"}
      - alert: GrantlogSlowCommits
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(grantlog_commit_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Commits take over a second on {{ $labels.instance }}"}
      - alert: GrantlogDecisionsDropped
        expr: increase(grantlog_decision_log_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The decision log of {{ $labels.instance }} has gaps"}
