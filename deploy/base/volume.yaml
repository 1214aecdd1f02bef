apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: wattplan-data
  labels:
    app.kubernetes.io/name: wattplan
spec:
  # SQLite needs a block device: its write-ahead log does not work over NFS.
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
