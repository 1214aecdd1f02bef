# Apart from the rest of the base, so that the MQTT bridge can be made from the same Deployment.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
