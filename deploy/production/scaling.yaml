apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: wattplan
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: wattplan}
  minReplicas: 2
  maxReplicas: 8
  # One solve fills a pod's cores, so this is about the share of pods that are solving.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
  behavior:
    # Slowly: a pod that is removed cuts its open solves short.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies:
        - {type: Pods, value: 1, periodSeconds: 300}
---
# The bridge has none: the broker keeps its messages while it moves.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wattplan
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: wattplan
      app.kubernetes.io/component: server
