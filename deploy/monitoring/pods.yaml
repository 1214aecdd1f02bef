apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: wattplan
  labels:
    app.kubernetes.io/name: wattplan
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: wattplan
  podMetricsEndpoints:
    - port: metrics
      interval: 30s
