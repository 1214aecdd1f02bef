# Workers and one MQTT bridge on a PostgreSQL that you provide. It needs the secrets wattplan-token,
# wattplan-tls, wattplan-database and wattplan-mqtt: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - bridge
  - scaling.yaml
  - network.yaml
configMapGenerator:
  - name: wattplan-server
    behavior: replace
    literals:
      - WATTPLAN_LISTEN=0.0.0.0:50051
      - WATTPLAN_HTTP_LISTEN=0.0.0.0:8080
      - WATTPLAN_METRICS_LISTEN=0.0.0.0:9464
      # A rollout with a wrong address then stops at its first pod.
      - WATTPLAN_WAIT_FOR_DATABASE=true
      - WATTPLAN_TOKEN_FILE=/secrets/token/tokens
      - WATTPLAN_TLS_CERT=/secrets/tls/tls.crt
      - WATTPLAN_TLS_KEY=/secrets/tls/tls.key
      - WATTPLAN_GRACE_SECONDS=25
  - name: wattplan-replan
    behavior: merge
    literals:
      - WATTPLAN_CLIENT_TLS_CA=/secrets/tls/ca.crt
patches:
  - path: servers.patch.yaml
    target: {kind: Deployment}
  - path: workers.patch.yaml
  - path: replan.patch.yaml
  - patch: |-
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: wattplan-data
