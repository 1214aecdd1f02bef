# For a first trial: one server that is also the bridge, with a PostgreSQL and a broker of its own. Nothing is
# encrypted or backed up. It needs the secrets wattplan-token and wattplan-trial: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - postgres.yaml
  - mosquitto.yaml
configMapGenerator:
  - name: wattplan-server
    behavior: merge
    literals:
      - WATTPLAN_DATABASE=postgresql://wattplan@wattplan-postgres:5432/wattplan
      - WATTPLAN_WAIT_FOR_DATABASE=true
      - WATTPLAN_MQTT=mqtt://wattplan-mosquitto:1883
      - WATTPLAN_MQTT_USER=wattplan
  - name: wattplan-mosquitto
    files:
      - mosquitto.conf
patches:
  - path: server.patch.yaml
  - patch: |-
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: wattplan-data
