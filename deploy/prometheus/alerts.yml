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
        annotations: {summary: "A tenant's log on {{ $labels.instance }} disagrees with the stream"}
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
