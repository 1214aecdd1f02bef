apiVersion: v1
kind: Service
metadata:
  name: wattplan-postgres
spec:
  selector:
    app.kubernetes.io/name: wattplan-postgres
  ports:
    - {name: postgres, port: 5432}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wattplan-postgres
  labels: &labels
    app.kubernetes.io/name: wattplan-postgres
spec:
  serviceName: wattplan-postgres
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        # The image's own user.
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: postgres
          image: docker.io/library/postgres:17-bookworm
          env:
            # Also the name of the database.
            - {name: POSTGRES_USER, value: wattplan}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: wattplan-trial, key: database-password}
            # PostgreSQL must own its folder, and so cannot have the volume's root.
            - {name: PGDATA, value: /var/lib/postgresql/data/files}
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=wattplan]
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: socket, mountPath: /var/run/postgresql}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: socket, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
