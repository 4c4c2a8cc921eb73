# Alerts on the metrics of `orbitwin metrics`. See docs/live.md.
groups:
  - name: orbitwin
    rules:
      - alert: OrbitwinExporterDown
        expr: up{job="orbitwin"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach `orbitwin metrics`, so no other alert can fire"
      - alert: OrbitwinBusDown
        expr: orbitwin_bus_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The exporter cannot reach the NATS server"
      - alert: OrbitwinRunDown
        expr: orbitwin_run_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Run {{ $labels.run }} has failed, was stopped or is silent"
      - alert: OrbitwinRoleStalled
        expr: >-
          orbitwin_role_lag_windows > 0
          and on (run, instance) changes(orbitwin_run_time_seconds[5m]) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.role }} owes run {{ $labels.run }} a window, and the run stands still"
      - alert: OrbitwinTelemetrySilent
        expr: orbitwin_telemetry_silence_seconds > orbitwin_telemetry_silence_limit_seconds
        labels: {severity: critical}
        annotations:
          summary: "Run {{ $labels.run }} has had no new fix or range for longer than live.silence_h"
      - alert: OrbitwinTelemetryUnused
        expr: >-
          increase(orbitwin_telemetry_rows_total{outcome=~"late|conflicting"}[1h]) > 0
          or increase(orbitwin_telemetry_refused_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Run {{ $labels.run }} was sent telemetry that is late, conflicting or refused"
      - alert: OrbitwinOutsideTube
        expr: orbitwin_tube_error_meters > orbitwin_tube_radius_meters
        labels: {severity: critical}
        annotations:
          summary: "The orbit of run {{ $labels.run }} is outside its tube"
      - alert: OrbitwinFilterUnhealthy
        expr: orbitwin_filter_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The filter of run {{ $labels.run }} has no orbit, or the measurements disagree with it"
      - alert: OrbitwinBurnDue
        expr: orbitwin_next_burn_timestamp_seconds - orbitwin_run_time_seconds < 24 * 3600
        labels: {severity: info}
        annotations:
          summary: "Run {{ $labels.run }} has a burn due within a day of its newest window"
      - alert: OrbitwinConjunction
        expr: orbitwin_dangerous_conjunctions > 0
        labels: {severity: critical}
        annotations:
          summary: "Run {{ $labels.run }} has a conjunction over its limit of Pc"
      - alert: OrbitwinAlarm
        expr: >-
          increase(orbitwin_alarms_total[1h]) > 0
          or (orbitwin_alarms_total unless orbitwin_alarms_total offset 1h)
        labels: {severity: warning}
        annotations:
          summary: "Run {{ $labels.run }} raised the alarm {{ $labels.kind }}"
