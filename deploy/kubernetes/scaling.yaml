# Needs KEDA, and a Prometheus that scrapes the pods.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: ssrd
spec:
  scaleTargetRef: {name: ssrd}
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus.monitoring:9090
        # Every node reports the whole stored queue, and only its own waiting renders.
        query: max(ssrd_queue_depth) + max(ssrd_jobs_running) + sum(ssrd_renders_waiting)
        # The metrics are missing while the database is away, which must not pass for an empty queue.
        ignoreNullValues: "false"
        threshold: "8"
