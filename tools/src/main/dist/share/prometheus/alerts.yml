# Example rules. Scrape a mount, or aweadm upkeep, that was started with --metrics,
# in a job whose name begins with awefs.
groups:
  - name: awefs
    rules:
      - alert: AwefsProcessDown
        expr: up{job=~"awefs.*"} == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} serves no metrics. Check that its process runs."}
      - alert: AwefsNotWatched
        expr: absent(awefs_volume_available)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No mount or aweadm upkeep reports on a volume, so the other alerts are silent."}
      - alert: AwefsUnavailable
        expr: awefs_volume_available == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Reads or writes fail. Run aweadm status."}
      - alert: AwefsNodeLied
        expr: awefs_node_suspect == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.node }} gave wrong answers. Check it, then run aweadm repair."}
      - alert: AwefsNodeDown
        expr: awefs_node_up == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} does not answer."}
      - alert: AwefsStaysDegraded
        expr: awefs_degraded_stripes > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Upkeep has not rebuilt all fragments. Run aweadm repair."}
      - alert: AwefsNodeNearlyFull
        expr: awefs_node_stored_bytes / awefs_node_capacity_bytes > 0.85
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} is nearly full."}
      - alert: AwefsBucketIsFull
        expr: awefs_node_full == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} is over its quota. Run aweadm status."}
      - alert: AwefsBackupIsOld
        expr: awefs_backup_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The volume is degraded: its backup is missing, failing or overdue. Run aweadm status."}
      - alert: AwefsIoErrors
        expr: increase(awefs_io_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Programs got EIO. Read the mount's log."}
