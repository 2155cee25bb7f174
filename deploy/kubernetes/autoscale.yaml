# Scales the workers by the shards that there are to do. It needs KEDA, and a Prometheus that scrapes
# the coordinator. Prometheus holds the token, so KEDA needs none. See docs/monitoring.md.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: tailnest-worker
spec:
  scaleTargetRef: { name: tailnest-worker }
  minReplicaCount: 0
  maxReplicaCount: 50
  # Few shards wait at the end of a stage, and none between stages. These two waits bridge that.
  cooldownPeriod: 300
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown: { stabilizationWindowSeconds: 300 }
  # Each trigger asks for its query divided by its threshold, and the larger number wins.
  triggers:
    - name: unfinished
      type: prometheus
      metadata:
        serverAddress: &prometheus http://prometheus.monitoring.svc:9090 # your Prometheus
        # A job counts as one shard, since with an external model it has none until a worker comes.
        query: >
          sum(tailnest_shards_waiting{job="tailnest"} + tailnest_shards_held{job="tailnest"})
          + sum(tailnest_jobs{job="tailnest", state="running"})
        threshold: "240" # a minute of work for a worker's 4 cores, where a shard takes a second
        ignoreNullValues: "false" # a failed scrape must not be taken for an empty queue
    - name: busy
      type: prometheus
      metadata:
        serverAddress: *prometheus
        query: sum(tailnest_shards_held{job="tailnest"})
        threshold: "5" # a busy worker holds one shard more than it has cores
        ignoreNullValues: "false"
