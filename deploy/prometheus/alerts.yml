groups:
  - name: tailnest
    rules:
      - alert: TailnestDown
        expr: up{job="tailnest"} == 0
        for: 5m
        annotations: { summary: The coordinator does not answer. }
      - alert: TailnestJobFailed
        expr: time() - tailnest_last_failure_timestamp_seconds < 12 * 3600
        annotations: { summary: A job has failed. `tailnest status` says why. }
      - alert: TailnestNightMissed
        expr: time() - (tailnest_last_done_timestamp_seconds > 0) > 30 * 3600
        annotations: { summary: No job has been done for 30 hours. Its files may not have been refreshed. }
      - alert: TailnestWorkersSetAside
        expr: tailnest_workers_set_aside > 0
        for: 5m
        annotations: { summary: Some workers cannot run a job. `tailnest status` says why. }
      - alert: TailnestCallersRefused
        expr: increase(tailnest_refusals_total[1h]) > 0
        annotations: { summary: Callers were turned away. The coordinator's log says who and why. }
      - alert: TailnestWorkersDisagree
        expr: increase(tailnest_disagreements_total[1d]) > 0
        annotations: { summary: Two workers gave different answers for one shard. }
      - alert: TailnestQueueStalled
        expr: >
          sum without (state) (tailnest_jobs{state=~"queued|running"}) > 0
          and increase(tailnest_shards_finished_total[5m]) == 0
        for: 10m
        annotations: { summary: Jobs are unfinished and no shard is being finished. `tailnest status` shows what they wait for. }
      - alert: TailnestCertificateExpiring
        expr: tailnest_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        annotations: { summary: The coordinator's certificate expires within 30 days. `tailnest credentials NEW --renew OLD` makes new ones. }
