apiVersion: apps/v1
kind: Deployment
metadata:
  name: wattplan
spec:
  # The autoscaler sets it, and an apply must not set it back.
  replicas: null
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: wattplan
              app.kubernetes.io/component: server
